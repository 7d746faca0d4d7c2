"""A scene's up axis and unit: turning it to z up and metres, and telling when it needs that."""

import numpy as np

from mmwave_gym.typing import Floats

# Rotations, never mirrors. That of y undoes the one that Blender's exporters apply.
_TO_Z_UP = {
    "z": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    "y": [[1, 0, 0], [0, 0, -1], [0, 1, 0]],
    "-y": [[1, 0, 0], [0, 0, 1], [0, -1, 0]],
    "-z": [[1, 0, 0], [0, -1, 0], [0, 0, -1]],
    "x": [[0, 0, -1], [0, 1, 0], [1, 0, 0]],
    "-x": [[0, 0, 1], [0, 1, 0], [-1, 0, 0]],
}
_NEAR = 0.05  # of the scene's height, and of a right angle's cosine
# In triangles. Smaller scenes are often tests of a reflector, in any pose and of any size.
_ONE_HOUSE, _FEW_HOUSES, _TOWN = 12, 30, 1000
_TALLEST_WALLS_M, _TALLEST_SCENE_M = 500.0, 2500.0
_LOWEST_SCENE_M, _NARROWEST_SCENE_M = 1.0, 3.0


def to_metres_with_z_up(up: str | None, unit_m: float | None) -> Floats:
    """The (3, 3) matrix for a scene in this frame. Raises `ValueError` if there is no such."""
    if up is not None and up not in _TO_Z_UP:
        raise ValueError(f"--up is {up!r:.20}, not one of {', '.join(sorted(_TO_Z_UP))}")
    if unit_m is not None and not 1e-6 <= unit_m <= 1e6:
        raise ValueError(f"--unit-m is {unit_m:g}: give the unit in metres, as 0.01 for cm")
    return np.array(_TO_Z_UP[up or "z"], float) * (unit_m or 1)


def check_up(triangles: Floats) -> None:
    """Raise `ValueError` if the (n, 3 corners, 3) triangles plainly have another up than z."""
    if len(triangles) < _ONE_HOUSE:
        return
    ground, standing = _footing(triangles)
    if ground >= 0.5 or standing >= 0.8:
        return
    up = _on_level_ground(triangles) or _flattest(triangles)
    if up is None:
        return
    cause = "Blender and many other programs export with y up. " * (up == "y")
    raise ValueError(
        f"the scene seems to have {up} up, and tracing needs z up: {_spans(triangles)}. "
        f"{cause}To turn it, add --up={up}. If z is right, add --up=z."
    )


def check_unit(triangles: Floats) -> None:
    """Raise `ValueError` if the (n, 3 corners, 3) triangles, with z up, are plainly not metres."""
    walls = triangles[_upright(_normals(triangles))]
    if len(walls) < _ONE_HOUSE:
        return
    sizes, tall = np.ptp(triangles, axis=(0, 1)), np.quantile(np.ptp(walls[..., 2], axis=1), 0.9)
    if tall > _TALLEST_WALLS_M or sizes[2] > _TALLEST_SCENE_M:
        cause = "centimetres or millimetres. To scale it, add --unit-m=0.01 or --unit-m=0.001"
    elif sizes[2] < _LOWEST_SCENE_M or sizes[:2].max() < _NARROWEST_SCENE_M:
        cause = "kilometres, or scaled to fit. To scale it, add --unit-m=1000, or its own factor"
    else:
        return
    raise ValueError(
        f"the scene does not seem to be in metres: {_spans(triangles)}, with walls {tall:.4g} "
        f"high. It may be in {cause}. If metres are right, add --unit-m=1."
    )


def _on_level_ground(triangles: Floats) -> str | None:
    """The up with which nearly all walls reach the bottom, if there is one."""
    footings = {up: _footing(triangles @ np.transpose(turn)) for up, turn in _TO_Z_UP.items()}
    up = max(footings, key=lambda up: footings[up][1])
    ground, standing = footings[up]
    # Roofs of one height look like feet, as do the ends of a house or two.
    least_ground = 0.95 if len(triangles) < _FEW_HOUSES else 0.45 if up == "-z" else 0
    return up if standing >= 0.85 and ground >= least_ground else None


def _flattest(triangles: Floats) -> str | None:
    """On hills, or in a fine mesh, few walls reach the bottom. But a town is still flat."""
    sizes = np.ptp(triangles, axis=(0, 1))
    axis = int(sizes.argmin())
    if axis == 2 or not 0 < 2.5 * sizes[axis] < np.median(sizes) or len(triangles) < _FEW_HOUSES:
        return None
    # In a whole town, most of the surface is low down.
    heights = triangles[..., axis].mean(axis=1) - triangles[..., axis].min()
    mean = np.average(heights, weights=np.linalg.norm(_normals(triangles), axis=1))
    return "-" * bool(len(triangles) >= _TOWN and mean > 0.6 * sizes[axis]) + "xy"[axis]


def _footing(triangles: Floats) -> tuple[float, float]:
    """With z up: the share of the area with ground at the bottom, and of walls that reach it."""
    normals, sizes = _normals(triangles), np.ptp(triangles, axis=(0, 1))
    heights = triangles[..., 2] - triangles[..., 2].min()
    low = heights <= _NEAR * sizes[2]
    cover = abs(normals[:, 2]) / 2 / (sizes[0] * sizes[1] or np.inf)
    walls = _upright(normals)
    standing = low[walls].any(axis=1).mean() if walls.any() else float(sizes[2] == 0)
    return float(cover[low.all(axis=1)].sum()), float(standing)


def _normals(triangles: Floats) -> Floats:
    """(n, 3), each twice as long as its triangle's area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def _upright(normals: Floats) -> np.ndarray:
    return abs(normals[:, 2]) < _NEAR * np.linalg.norm(normals, axis=1)


def _spans(triangles: Floats) -> str:
    return "it spans {:.5g} in x, {:.5g} in y and {:.5g} in z".format(
        *np.ptp(triangles, axis=(0, 1))
    )
