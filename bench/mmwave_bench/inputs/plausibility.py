"""Telling when a list cannot be the mmWave network that was meant, and the likely cause."""

import numpy as np

from mmwave_bench.inputs.masts import nearest_m
from mmwave_gym.inputs.points import Points, could_be_degrees
from mmwave_gym.inputs.projection import flat_map_m, middle_deg
from mmwave_gym.typing import Floats

# Beyond this a row is likely wrong, and a flat map is less accurate.
_MAX_REACH_M = 200_000.0
# The paper's sites are 200 m apart, which is 656 ft or 0.2 km.
_MIN_SPACING_M, _MAX_SPACING_M = 10.0, 500.0
_MAX_KM2_PER_SITE = 1.0
_MAX_SIDE_M = 20_000.0
# Few towns lie beyond these, while the Americas and India do with their axes swapped.
_INHABITED_DEG = (-56.0, 72.0)
_FOOT_M = 0.3048


def check_one_town(lists: list[Points], rows_m: Floats) -> None:
    """Raise `ValueError` if one of these geographic lists' (n, 2) rows is far from the rest."""
    if np.hypot(*(rows_m - np.median(rows_m, axis=0)).T).max() <= _MAX_REACH_M:
        return
    centre_deg = middle_deg(lists[0].positions)
    distances_m = [np.hypot(*flat_map_m(points.positions, centre_deg).T) for points in lists]
    points, own_m = max(zip(lists, distances_m, strict=True), key=lambda pair: pair[1].max())
    index = int(own_m.argmax())
    lon, lat = points.positions[index]
    cause = "Keep one town, and check for swapped latitude and longitude."
    if lon == lat == 0:
        cause = "0, 0 usually stands for a missing position."
    for guess, fault in (
        ((lat, lon), "Latitude and longitude seem to be swapped."),
        ((-lon, lat), "The longitude seems to have the wrong sign."),
        ((lon, -lat), "The latitude seems to have the wrong sign."),
    ):
        if np.hypot(*flat_map_m(np.array([guess]), centre_deg)[0]) < _MAX_SIDE_M:
            cause = fault
    raise ValueError(
        f"{points.table.where(index)}: this point is {own_m[index] / 1000:.0f} km from the middle "
        f"of the sites. {cause}"
    )


def doubts_about_sites(sites: Points, rows_m: Floats, masts_m: Floats) -> list[str]:
    """Notices about the (rows, 2) sites, which stand on the (masts, 2) masts."""
    path, found = sites.table.path, []
    if sites.geographic:
        lat_deg = np.median(sites.positions[:, 1])
        if not _INHABITED_DEG[0] < lat_deg < _INHABITED_DEG[1]:
            found.append(
                f"{path}: the sites are at latitude {lat_deg:.0f}°, where few people live. "
                "Are latitude and longitude swapped?"
            )
    if len(masts_m) == 1:
        return found
    spacing_m = np.median(nearest_m(masts_m))
    width_m, height_m = np.ptp(masts_m, axis=0)
    typical = f"{path}: a site is typically {_length(spacing_m)} from the next"
    if spacing_m < _MIN_SPACING_M and not sites.unit_stated:
        degrees = "lon and lat for degrees, " if could_be_degrees(sites.positions) else ""
        found.append(
            f"{typical}, so the unit may not be metres. Name the columns {degrees}x_km and y_km "
            "for kilometres, or x_m and y_m if metres are right."
        )
    elif spacing_m < _MIN_SPACING_M and sites.geographic:
        found.append(f"{typical}. Rows may be antennas or measurements: keep one for each mast.")
    elif round(spacing_m) > _MAX_SPACING_M:
        cause = "These may be macro sites or a whole region, where most users get no link."
        if not sites.unit_stated and spacing_m * _FOOT_M <= _MAX_SPACING_M:
            cause = "If the unit is feet, name the columns x_ft and y_ft."
        elif not sites.unit_stated:
            cause += " If the unit is not metres, state it, as in x_ft and y_ft."
        found.append(f"{typical}, which is far for mmWave. {cause}")
    elif max(width_m, height_m) > _MAX_SIDE_M or width_m * height_m / 1e6 > _MAX_KM2_PER_SITE * len(
        masts_m
    ):
        found.append(
            f"{path}: {len(masts_m):,} sites span {_length(width_m)} × {_length(height_m)}, which "
            f"is large for mmWave. {_why_so_large(sites, rows_m)}"
        )
    return found


def _why_so_large(sites: Points, rows_m: Floats) -> str:
    middle_m = np.median(rows_m, axis=0)
    distances_m = np.hypot(*(rows_m - middle_m).T)
    index = int(distances_m.argmax())
    if distances_m[index] < 10 * np.median(distances_m):
        return "This may be a whole region: keep one town."
    swapped = not sites.geographic and (
        np.hypot(*(rows_m[index, ::-1] - middle_m)) < distances_m[index] / 10
    )
    cause = "its x and y seem to be swapped" if swapped else "it may be mistyped or in another town"
    return f"{sites.table.where(index)} is {_length(distances_m[index])} from the middle: {cause}."


def doubts_about_users(users: Points, users_m: Floats, masts_m: Floats) -> list[str]:
    """Notices about (users, 2) users who are out of reach of the (masts, 2) masts."""
    distances_m = nearest_m(users_m, masts_m)
    path, typical_m, index = users.table.path, np.median(distances_m), int(distances_m.argmax())
    if typical_m > _MAX_SPACING_M:
        cause = "Check that both lists cover one area, in one unit and from one origin."
        if not users.geographic:
            for guess_m, fault in (
                (users_m * _FOOT_M, "If the unit is feet, name the columns x_ft and y_ft."),
                (users_m[:, ::-1], "x and y seem to be swapped in one of the lists."),
            ):
                if np.median(nearest_m(guess_m, masts_m)) < min(typical_m / 5, _MAX_SPACING_M):
                    cause = fault
        return [f"{path}: a user is typically {_length(typical_m)} from the nearest site. {cause}"]
    if distances_m[index] > _MAX_SIDE_M:
        return [
            f"{users.table.where(index)}: this user is {_length(distances_m[index])} from the "
            "nearest site. Check for a mistyped or swapped position."
        ]
    return []


def doubts_about_routes(source: str, box_m: Floats, masts_m: Floats) -> list[str]:
    """A notice if routes, with these two corners, reach far beyond the masts; or a `ValueError`."""
    low_m, high_m = masts_m.min(axis=0), masts_m.max(axis=0)
    beyond_m = max(*(low_m - box_m[0]), *(box_m[1] - high_m))
    apart_m = max(*(low_m - box_m[1]), *(box_m[0] - high_m))
    fault = f"{source}: the routes reach {_length(beyond_m)} outside the area of the sites"
    if beyond_m > _MAX_SIDE_M or apart_m > _MAX_SPACING_M:
        raise ValueError(
            f"{fault}. Check that both cover one place, in one unit, from one origin, and with "
            "their columns in one order."
        )
    return [f"{fault}, where users get no link."] * bool(beyond_m > _MAX_SPACING_M)


def _length(length_m: float) -> str:
    return f"{length_m:.3g} m" if length_m < 999 else f"{length_m / 1000:,.1f} km"
