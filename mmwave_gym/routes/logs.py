"""Tables of id, time and position: CSV files, DataFrames and arrays."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from mmwave_gym.inputs.headings import (
    MOVER_HEADING,
    WGS84,
    Source,
    exact_sources,
    likely_sources,
    plain,
)
from mmwave_gym.inputs.points import look_like_degrees, points_of
from mmwave_gym.inputs.tables import Table, find_header, tidy_name
from mmwave_gym.routes.chunks import MISSING, csv_parts, floats, in_parts, with_positions
from mmwave_gym.routes.samples import Log, check_size
from mmwave_gym.routes.times import Clock
from mmwave_gym.typing import Floats

FIELD = "trajectories"


def read_csv_log(pieces: Iterator[str], path: Path) -> Log:
    """The text comes in `pieces` of whole lines, and the first has the header."""
    top = next(pieces, "")
    delimiter, line, headings, sources = find_header(top, path)
    header = Table(path, headings, sources, [], f"{path}, row {line}", delimiter)
    return _read(header, csv_parts(header, line, chain([top], pieces)))


def read_frame(frame: Any) -> Log:
    """A DataFrame, a dictionary of columns, or an array with named fields."""
    if hasattr(frame, "reset_index") and any(n and n not in frame for n in frame.index.names):
        frame = frame.reset_index()
    names = list(
        frame.dtype.names if isinstance(frame, np.ndarray) else getattr(frame, "columns", frame)
    )
    if names == list(range(4)) and not isinstance(frame, Mapping):
        return read_array(frame.to_numpy())
    headings = [str(name) for name in names]
    sources = exact_sources(headings) or likely_sources(headings)
    if not sources or len(set(names)) < len(names):
        raise ValueError(
            f"{FIELD} has the columns {headings!r:.200}. It needs one each of id, time, and x "
            "and y (metres) or lat and lon (degrees)."
        )
    if len({len(frame[name]) for name in names}) > 1:
        raise ValueError(f"the columns of {FIELD} differ in length")
    check_size(len(frame[names[0]]), FIELD)
    cells = zip(*(_texts(frame[name]) for name in names), strict=True)
    rows = ((number, list(row)) for number, row in enumerate(cells))
    header = Table(Path(FIELD), headings, sources, [], FIELD)
    return _read(header, in_parts(header, rows))


def _texts(column: Any) -> Iterator[str]:
    """Python writes a float with every digit that it has, so nothing is lost."""
    values = np.asarray(column)
    values = values.astype("m8[us]").astype(object) if values.dtype.kind == "m" else values
    return (str(value).strip() for value in values)


def read_array(values: Any) -> Log:
    """(rows, 4): id, time in seconds, and x and y in metres."""
    wanted = f"{FIELD} must be a path, a DataFrame, or an array with the columns id, time, x and y"
    try:
        rows = np.ma.filled(values.astype(float), np.nan) if np.ma.is_masked(values) else values
        rows = np.asarray(rows)
    except (TypeError, ValueError):
        raise ValueError(f"{wanted}, and its rows differ in length") from None
    if rows.ndim != 2 or rows.shape[1] != 4:
        raise ValueError(
            f"{wanted}, got {f'the shape {rows.shape}' if rows.ndim else repr(values)[:60]}"
        )
    check_size(len(rows), FIELD)
    if rows.dtype != np.float64 or not len(rows) or not (abs(rows) < 1e15).all():
        return read_frame(dict(zip(("id", "time", "x", "y"), rows.T, strict=True)))
    if look_like_degrees(rows[:, 2:]):
        raise ValueError(
            f"the positions in {FIELD} look like degrees, and an array is in metres: give a "
            "DataFrame with the columns lat and lon, or x_m and y_m if metres are right"
        )
    ids, who = np.unique(rows[:, 0], return_inverse=True)
    names = [str(name).removesuffix(".0") for name in ids.tolist()]
    return Log(FIELD, names, who.astype(np.int32), rows[:, 1], rows[:, 2:])


def _read(header: Table, tables: Iterator[Table]) -> Log:
    """The first rows settle what each column holds, and the others are read alike."""
    source, parts = str(header.path), with_positions(header, tables)
    first = next(parts, None)
    if first is None:
        raise ValueError(f"{source} has no row with a position")
    points, clock, id_place = points_of(first, ()), Clock(first), _id_place(first)
    chosen = points.source if points.unit_stated else replace(points.source, unit_m=1.0)
    # A cell such as 1.250 may mean 1250, so the quick way must first agree with the careful one.
    quick = np.array_equal(_plain_positions(first, chosen), points.positions)
    numbers: dict[str, int] = {}
    who, positions, count = [], [], 0
    for table in chain([first], parts):
        check_size(count := count + len(table.rows), source)
        found = _plain_positions(table, chosen) if quick else points.positions[:0]
        if not len(found):
            found = points_of(replace(table, sources=[chosen]), ()).positions
        positions.append(found)
        clock.take(table)
        names = [""] * len(found) if id_place is None else table.column(id_place)
        distinct = set(names)
        if id_place is not None and distinct & MISSING:
            raise table.unreadable([name in MISSING for name in names].index(True), "id", "", "")
        own = {name: numbers.setdefault(tidy_name(name), len(numbers)) for name in distinct}
        who.append(np.fromiter(map(own.__getitem__, names), np.int32, len(names)))
    for notice in dict.fromkeys(points.notices + header.notices):
        warnings.warn(notice, stacklevel=2)
    arrays = np.concatenate(who), clock.time_s(source), np.concatenate(positions)
    return Log(source, list(numbers), *arrays, points.geographic, clock.unit_stated)


def _plain_positions(table: Table, source: Source) -> Floats:
    """Those in two columns of ordinary numbers. If they are anything else, there are none."""
    if len(source.places) == 2 and source.epsg in (None, WGS84):
        columns = [table.column(place) for place in source.places]
        if "," in columns[0][0] + columns[1][0]:
            columns = [[cell.replace(".", "?").replace(",", ".") for cell in c] for c in columns]
        try:
            positions = np.column_stack(list(map(floats, columns))) * (source.unit_m or 1)
            if (abs(positions) <= ([180, 90] if source.epsg else 1e9)).all():
                return positions
        except ValueError:
            pass
    return np.empty((0, 2))


def _id_place(table: Table) -> int | None:
    """A column such as vehicle_id comes before id, which may number the rows."""
    texts = [plain(heading) for heading in table.headings]
    places = [place for place, text in enumerate(texts) if MOVER_HEADING.fullmatch(text)]
    places.sort(key=lambda at: (len(set(table.column(at))) == len(table.rows), texts[at] == "name"))
    if len(places) > 1:
        chosen, other = (table.headings[place] for place in places[:2])
        table.notices.append(
            f"{table.where_header}: users are told apart by {chosen!r}, not by {other!r}. To "
            "choose, delete or rename the others."
        )
    elif not places:
        table.notices.append(f"{table.where_header}: there is no column id, so this is one user.")
    return places[0] if places else None
