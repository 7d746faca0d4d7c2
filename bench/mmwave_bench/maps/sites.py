"""Where the BSs stand: as a list says, or where they see the most street."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mmwave_bench.inputs.lists import read_list
from mmwave_bench.inputs.masts import find_masts
from mmwave_bench.inputs.network import merge_notices
from mmwave_bench.maps.scene import Scene
from mmwave_bench.maps.streets import Streets
from mmwave_gym.inputs.points import points_of
from mmwave_gym.inputs.projection import flat_map_m
from mmwave_gym.typing import Floats

_CANDIDATES = 1500
_PROBES = 2000
_REACH_M = 200.0
_APART_M = 30.0
# Of a probe's first, second, third and later sites in sight. Integers break ties alike everywhere.
_WORTH = np.array([9, 3, 1, 0])


@dataclass(frozen=True)
class SiteList:
    """(n, 2) positions in the scene's frame, and where each stands in its file."""

    positions_m: Floats
    rows: list[str]


def read_sites(path: Path, origin_deg: tuple[float, float] | None, keep_sectors: bool) -> SiteList:
    """`origin_deg` is the latitude and longitude of the scene's x = y = 0, for lists in degrees."""
    if origin_deg is not None and not (np.abs(origin_deg) <= [90, 180]).all():
        raise ValueError(f"--origin {origin_deg} is not a latitude and a longitude, in that order")
    table = read_list(path, "sites")
    points = points_of(table, (), geographic=origin_deg is not None)
    rows_m = points.positions
    if origin_deg is not None:
        if not points.geographic:
            raise ValueError(f"{path} is in metres already: leave out --origin")
        rows_m = flat_map_m(rows_m, np.array(origin_deg[::-1]))
    elif points.geographic:
        raise ValueError(
            f"{path} places sites on the globe, and a scene does not know where it lies: add "
            "--origin LAT,LON of its x = y = 0, or give x and y in the scene's metres"
        )
    masts = find_masts(rows_m)
    for notice in points.notices + ([] if keep_sectors else merge_notices(points, rows_m, masts)):
        warnings.warn(notice, stacklevel=2)
    if keep_sectors:
        return SiteList(rows_m, [table.where(row) for row in range(len(rows_m))])
    return SiteList(masts.positions_m, [table.where(rows[0]) for rows in masts.rows])


def raised(scene: Scene, streets: Streets, sites: SiteList, height_m: float) -> Floats:
    """(n, 3) antennas, `height_m` above the nearest street. A `ValueError` if one is indoors."""
    street_m = streets.nearest(sites.positions_m)
    antennas_m = np.column_stack([sites.positions_m, street_m[:, 2] + height_m])
    above_m = scene.surfaces_m(sites.positions_m)[1] - street_m[:, 2]
    if len(indoors := np.flatnonzero(above_m >= height_m)):
        first, (x_m, y_m, _) = indoors[0], street_m[indoors[0]]
        others = f" {len(indoors)} sites in all are indoors." * (len(indoors) > 1)
        raise ValueError(
            f"{sites.rows[first]}: an antenna {height_m:g} m high is under a roof of "
            f"{above_m[first]:.1f} m. Raise --bs-height-m, or move it: the nearest street is at "
            f"x = {x_m:.1f}, y = {y_m:.1f}.{others}"
        )
    return antennas_m


def place_sites(
    scene: Scene,
    streets: Streets,
    count: int,
    heights_m: tuple[float, float],
    rng: np.random.Generator,
) -> Floats:
    """(count, 3) antennas, each in turn where it adds most sight. Heights: the BS's, the user's."""
    candidates_m = streets.draw(scene, _CANDIDATES, heights_m[0], rng)
    probes_m = streets.draw(scene, _PROBES, heights_m[1], rng)
    sees = np.hypot(*(candidates_m[:, None, :2] - probes_m[:, :2]).transpose(2, 0, 1)) <= _REACH_M
    candidate, probe = np.nonzero(sees)
    sees[candidate, probe] = scene.clear(candidates_m[candidate], probes_m[probe])
    seen_by = np.zeros(_PROBES, int)
    free = np.ones(_CANDIDATES, bool)
    chosen: list[int] = []
    while len(chosen) < count:
        if not free.any():
            raise ValueError(
                f"the streets of this area have room for {len(chosen)} of {count} BSs, "
                f"{_APART_M:g} m apart: lower --num-bs, widen --area, or list them in --sites"
            )
        gain = sees @ _WORTH[np.minimum(seen_by, len(_WORTH) - 1)]
        chosen.append(best := int(np.where(free, gain, -1).argmax()))
        seen_by += sees[best]
        free &= np.hypot(*(candidates_m - candidates_m[best])[:, :2].T) >= _APART_M
    return candidates_m[chosen]
