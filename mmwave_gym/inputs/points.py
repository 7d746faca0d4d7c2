"""The positions in a table, in degrees or metres, and the values that go with them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from mmwave_gym.inputs.cells import angle_deg, geometry, halves
from mmwave_gym.inputs.headings import WGS84, Source, check_unique, has_minutes, optional_places
from mmwave_gym.inputs.projection import to_lon_lat_deg
from mmwave_gym.inputs.tables import Table
from mmwave_gym.typing import Floats

_CHECKS: dict[str, tuple[Callable[[float], bool], str]] = {
    "channel": (lambda value: value >= 0 and value.is_integer(), "a whole number, 0 or more"),
    "rate": (lambda value: value > 0, "above 0 Mbps"),
}
_MAX_COORDINATE = 1e9
# No network fits in 2 m, while a town fits in 2°.
_TOWN_DEG = 2.0


@dataclass
class Points:
    """One list's rows. `positions` is (n, 2): lon and lat if `geographic`, else x and y in m."""

    table: Table
    source: Source
    positions: Floats
    geographic: bool
    unit_stated: bool
    numbers: dict[str, list[float]]
    names: list[str] | None = None
    notices: list[str] = field(default_factory=list)


class _NotPositions(ValueError):
    """Columns that are not what their headings say. The list may have better ones."""


def points_of(table: Table, optional: tuple[str, ...], geographic: bool | None = None) -> Points:
    """The rows by the table's surest columns; by others if only those match `geographic`.

    Raises a `ValueError` that names the row and the cause.
    """
    places, notices = optional_places(table.headings, optional, table.where_header)
    texts = {name: table.column(place) for name, place in places.items() if name != "name"}
    filled = [s for s in table.sources if any(any(table.column(place)) for place in s.places)]
    found, refusals = [], []
    for source in filled or table.sources:
        check_unique(table.headings, source, table.where_header)
        try:
            found.append((source, _read(table, source, texts)))
        except _NotPositions as refusal:
            refusals.append(str(refusal))
            continue
        if geographic in (None, found[-1][1].geographic):
            del found[:-1]
            break
    if not found:
        raise ValueError(refusals[0])
    source, points = found[0]
    later = filled[filled.index(source) + 1 :]
    rivals = [other for other in later if other.epsg == source.epsg and not source.exact]
    if not points.unit_stated:
        rivals += [other for other in later if other.epsg == WGS84 and not other.exact]
    if rivals:
        notices.append(
            f"{table.where_header}: positions come from {_headings(table, source)}, not from "
            f"{_headings(table, rivals[0])}. To choose, delete or rename the others."
        )
    for column, values in points.numbers.items():
        accepts, expected = _CHECKS[column]
        for index, value in enumerate(values):
            if not accepts(value):
                raise ValueError(f"{table.where(index)}: {column} is {value:g}, not {expected}")
    names = table.names(places["name"]) if "name" in places else None
    if names and table.letters_guessed:
        notices += [
            f"{table.where(index)}: the file is not UTF-8, so names are read as Western European "
            f"(Windows-1252), such as {name!r:.60}. The positions are not affected. If the names "
            'are wrong, save the file as UTF-8 ("CSV UTF-8" in Excel).'
            for index, name in enumerate(names)
            if not name.isascii()
        ][:1]
    return replace(points, names=names, notices=table.notices + notices + points.notices)


def could_be_degrees(positions: Floats) -> bool:
    """Whether (n, 2) values fit longitude and latitude, in either order, and have fractions."""
    smaller, larger = np.sort(abs(positions).max(axis=0))
    return bool(smaller <= 90 and larger <= 180 and (positions % 1).any())


def look_like_degrees(positions: Floats, expected: bool = False) -> bool:
    """Whether (n, 2) values are those of one town. If that is `expected`, they need only fit."""
    span = max(np.ptp(column) for column in positions.T)
    if span >= _TOWN_DEG or not could_be_degrees(positions):
        return False
    return expected or bool(span > 0 and (positions.round(2) != positions).any())


def _headings(table: Table, source: Source) -> str:
    return " and ".join(repr(table.headings[place]) for place in source.places)


def _read(table: Table, source: Source, texts: dict[str, list[str]]) -> Points:
    columns = [table.column(place) for place in source.places]
    notices: list[str] = []
    if len(columns) == 1:
        source, columns, notices = _split(table, source, columns[0])
    axes = dict(zip("xy", columns, strict=True))
    if source.epsg == WGS84:
        numbers = table.numbers(texts, columns[0] + columns[1] if source.places[1:] else [])
        positions = _angles_deg(table, columns)
    elif len(source.places) == 1:
        # A spreadsheet leaves the decimal marks inside a point alone, whatever its own is.
        numbers = table.numbers(texts, [])
        positions = np.column_stack([*replace(table, delimiter=",").numbers(axes, []).values()])
    else:
        numbers = table.numbers(axes | texts, [])
        positions = np.column_stack([numbers.pop(axis) for axis in axes])

    if source.epsg is None:
        _check_on_plane(table, source, positions)
        positions *= source.unit_m or 1
    else:
        if source.epsg != WGS84:
            positions = to_lon_lat_deg(positions, source.epsg, str(table.path))
        _check_on_globe(table, positions, source.epsg)
    geographic = source.epsg is not None
    stated = geographic or source.unit_m is not None
    return Points(table, source, positions, geographic, stated, numbers, notices=notices)


def _check_on_plane(table: Table, source: Source, positions: Floats) -> None:
    if (sizes := abs(positions).max(axis=1)).max() > _MAX_COORDINATE:
        raise ValueError(f"{table.where(int(sizes.argmax()))}: {sizes.max():g} is not a position")
    if source.unit_m is None and look_like_degrees(positions):
        span = np.ptp(positions, axis=0).max()
        raise _NotPositions(
            f"{table.where_header}: {_headings(table, source)} look like degrees: as metres, all "
            f"points lie within {span:.2g} m. If they are degrees, name the columns lon (east, "
            "usually X) and lat. If not, state the unit: x_km and y_km, or x_m and y_m."
        )


def _split(
    table: Table, source: Source, cells: list[str]
) -> tuple[Source, list[list[str]], list[str]]:
    """A column of points as an east and a north column, with what they show of their system."""
    where = f"{table.where_header}: {_headings(table, source)}"
    shapes = [geometry(cell) for cell in cells]
    if any(shapes):
        pairs = [shape and (repr(shape.x), repr(shape.y)) for shape in shapes]
        codes = {shape.epsg for shape in shapes if shape}
        if len(codes) > 1:
            raise ValueError(f"{where} mixes reference systems. Give every point the same SRID.")
        source = replace(source, epsg=codes.pop() or source.epsg, north_first=False)
    else:
        pairs = [halves(cell) for cell in cells]
    if None in pairs:
        index = pairs.index(None)
        raise table.unreadable(index, "the position", cells[index], "a point")
    first, second = ([pair[side] for pair in pairs if pair] for side in (0, 1))

    lettered = re.search("[NS]", first[0] + second[0])
    sizes = np.array([[_size(text) for text in column] for column in (first, second)]).T
    # "x, y" means here what it means as two columns. Other points are degrees if they can be.
    unnamed = any(shapes) or source.north_first is None
    notices = []
    if source.epsg is None and source.unit_m is None and unnamed:
        if lettered or could_be_degrees(sizes):
            source = replace(source, epsg=WGS84)
        else:
            notices.append(
                f"{where} is read as x and y in metres. To state the unit or the system, name it "
                "geom_m, geom_ft or geom_epsg3857, for example."
            )
    north_first = source.north_first
    if lettered:
        north_first = bool(re.search("[NS]", first[0]))
    elif north_first is None and source.epsg == WGS84:
        north_first = sizes[:, 0].max() <= 90
        if sizes.max() <= 90:
            notices.append(
                f"{where} is read as latitude, then longitude. To state the order, name it "
                "lat_lon or lon_lat."
            )
    return source, [second, first] if north_first else [first, second], notices


def _size(text: str) -> float:
    value_deg = angle_deg(text, "NS" if re.search("[NS]", text) else "EW")
    return np.inf if value_deg is None else abs(value_deg)


def _angles_deg(table: Table, columns: list[list[str]]) -> Floats:
    found = []
    for name, sides, cells in zip(("lon", "lat"), ("EW", "NS"), columns, strict=True):
        values = [angle_deg(cell, sides) for cell in cells]
        if None in values:
            index = values.index(None)
            raise table.unreadable(index, name, cells[index], "a number of degrees")
        found.append([value or 0.0 for value in values])
    lon_lat_deg = np.column_stack(found)
    if has_minutes(table.headings) and not (lon_lat_deg % 1).any():
        raise _NotPositions(
            f"{table.where_header}: degrees and minutes are in separate columns. "
            "Join them into one column lat and one column lon."
        )
    return lon_lat_deg


def _check_on_globe(table: Table, lon_lat_deg: Floats, epsg: int) -> None:
    outside = ~(abs(lon_lat_deg) <= [180, 90])
    if not outside.any():
        return
    index = int(outside.any(axis=1).argmax())
    lon, lat = lon_lat_deg[index]
    if epsg != WGS84:
        raise ValueError(f"{table.where(index)}: this point does not exist in EPSG:{epsg}")
    fault = f"lat is {lat:g}, not between -90 and 90"
    if abs(lat) <= 90:
        fault = f"lon is {lon:g}, not between -180 and 180"
    cause = ""
    if abs(lon) <= 90 and abs(lat) <= 180:
        cause = ". Are latitude and longitude swapped?"
    elif min(abs(lon), abs(lat)) > 360:
        cause = ". For metres, name the columns x and y, or give a GeoJSON file its crs."
    raise ValueError(f"{table.where(index)}: {fault}{cause}")
