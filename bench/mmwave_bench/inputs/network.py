"""Site and user lists as configuration fields."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mmwave_bench.inputs.tables import Table, read_table
from mmwave_gym.typing import Floats

# The area reaches this far beyond the outermost point: half the paper's site distance.
_MARGIN_M = 100.0
# Beyond this the flat map is no longer accurate, and a row is likely wrong.
_MAX_SPAN_M = 200_000.0
_WGS84_RADIUS_M, _WGS84_ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3

_CHECKS: dict[str, tuple[Callable[[float], bool], str]] = {
    "lat": (lambda value: abs(value) <= 90, "between -90 and 90"),
    "lon": (lambda value: abs(value) <= 180, "between -180 and 180"),
    "channel": (lambda value: value >= 0 and value.is_integer(), "a whole number, 0 or more"),
    "rate": (lambda value: value > 0, "above 0 Mbps"),
}


def read_network(
    sites: str | Path | None = None, users: str | Path | None = None
) -> dict[str, Any]:
    """Configuration fields for CSV lists of sites and users. See docs/own-network.md.

    With `sites`, the area is the points' bounding box plus 100 m on every side, and positions are
    measured from its south-west corner. Without, `users` stand on the preset's lattice as given.
    """
    fields: dict[str, Any] = {"torus": False}
    tables: dict[str, Table] = {}
    if sites is not None:
        tables["bs_positions"] = read_table(Path(sites), ("name", "channel"))
    if users is not None:
        tables["user_positions"] = read_table(Path(users), ("rate",))
    if not tables:
        raise ValueError("read_network needs a file of sites, of users, or both")

    points = []
    for table in tables.values():
        numbers = _checked_numbers(table)
        points.append(
            np.column_stack([numbers[c] for c in ("x", "y", "lon", "lat") if c in numbers])
        )
        if "name" in table.cells:
            fields["bs_names"] = table.names()
        if "channel" in numbers:
            fields["bs_channels"] = [int(channel) for channel in numbers["channel"]]
        if "rate" in numbers:
            fields["min_rate_mbps"] = numbers["rate"]

    geographic = {"lat" in table.cells for table in tables.values()}
    if len(geographic) > 1:
        raise ValueError(f"{sites} and {users} must both use x/y, or both latitude/longitude")
    points_m = np.vstack(points)
    if geographic == {True}:
        if sites is None:
            raise ValueError(f"{users}: users in latitude/longitude need a file of sites too")
        points_m = _projected_m(points_m)
        _check_span(points_m, list(tables.values()))
    if sites is not None:
        points_m = (points_m - points_m.min(axis=0) + _MARGIN_M).round(6)
        fields["area_m"] = (points_m.max(axis=0) + _MARGIN_M).tolist()
    parts_m = np.split(points_m, [len(points[0])])
    return fields | {name: part_m.tolist() for name, part_m in zip(tables, parts_m, strict=False)}


def _checked_numbers(table: Table) -> dict[str, list[float]]:
    numbers = table.numbers()
    for column, (accepts, expected) in _CHECKS.items():
        for index, value in enumerate(numbers.get(column, [])):
            if not accepts(value):
                raise ValueError(f"{table.where(index)}: {column} is {value:g}, not {expected}")
    return numbers


def _projected_m(lon_lat_deg: Floats) -> Floats:
    """East and north on a flat map that is true at the points' mean latitude."""
    offsets_deg = (lon_lat_deg - lon_lat_deg[0] + 180) % 360 - 180  # across the 180th meridian too
    latitude = np.radians(lon_lat_deg[:, 1].mean())
    flattening = 1 - _WGS84_ECCENTRICITY_SQUARED * np.sin(latitude) ** 2
    east_m = _WGS84_RADIUS_M / flattening**0.5 * np.cos(latitude)
    north_m = _WGS84_RADIUS_M * (1 - _WGS84_ECCENTRICITY_SQUARED) / flattening**1.5
    return np.radians(offsets_deg) * [east_m, north_m]


def _check_span(points_m: Floats, tables: list[Table]) -> None:
    distances_m = np.hypot(*(points_m - np.median(points_m, axis=0)).T)
    if distances_m.max() > _MAX_SPAN_M:
        places = [table.where(index) for table in tables for index in range(len(table.lines))]
        raise ValueError(
            f"{places[distances_m.argmax()]}: this point is {distances_m.max() / 1000:.0f} km from "
            "the middle of the others. Keep one town, and check for swapped latitude and longitude."
        )
