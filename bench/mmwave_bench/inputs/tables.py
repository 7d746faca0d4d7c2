"""CSV files of points, in the many forms in which people save them."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from mmwave_bench.inputs.text import read_text, require_decoded

# Header spellings, in lower case and without punctuation. Earlier names win.
_SPELLINGS = {
    "x": ("x", "xm", "xmetres", "xmeters", "easting", "eastingm"),
    "y": ("y", "ym", "ymetres", "ymeters", "northing", "northingm"),
    "lat": ("lat", "latitude", "latdeg", "latitudedeg"),
    "lon": ("lon", "lng", "long", "longitude", "londeg", "longitudedeg"),
    "name": ("name", "sitename", "site", "siteid", "id", "cell", "cellid"),
    "channel": ("channel",),
    "rate": ("minratembps", "ratembps", "minrate", "rate"),
}
_TOTALS = {"total", "totals", "grandtotal"}
_CONTROL = re.compile(r"\x1b\[[\d;]*m|[\x00-\x1f\x7f]")
_DELIMITERS = ",;\t|"
# OpenCelliD's country files have no header.
_OPENCELLID_RADIOS = {"GSM", "UMTS", "CDMA", "LTE", "NR"}
_OPENCELLID_COLUMNS = {"name": 4, "lon": 6, "lat": 7}
_OPENCELLID_WIDTH = 14

Row = tuple[int, list[str]]  # the line number and the cells


@dataclass
class Table:
    """The columns that we know, as text."""

    path: Path
    delimiter: str
    lines: list[int]
    cells: dict[str, list[str]]

    def where(self, index: int) -> str:
        return f"{self.path}, row {self.lines[index]}"

    def names(self) -> list[str]:
        cells = [require_decoded(cell, self.where(n)) for n, cell in enumerate(self.cells["name"])]
        return [" ".join(unicodedata.normalize("NFC", _CONTROL.sub(" ", c)).split()) for c in cells]

    def numbers(self) -> dict[str, list[float]]:
        """All numeric columns, read with the one decimal mark that suits the whole file."""
        cells = [
            (column, index, cell)
            for column, texts in self.cells.items()
            if column != "name"
            for index, cell in enumerate(texts)
        ]
        point, comma = (
            [_number(cell, mark, grouped=column not in ("lat", "lon")) for column, _, cell in cells]
            for mark in ".,"
        )
        for (column, index, cell), *readings in zip(cells, point, comma, strict=True):
            if readings == [None, None]:
                cause = f"{cell!r} is not a number" if cell else "is empty"
                raise ValueError(f"{self.where(index)}: {column} {cause}")
        if None in point and None in comma:
            first, second = cells[comma.index(None)], cells[point.index(None)]
            raise ValueError(
                f"{self.where(second[1])}: {second[2]!r} has a decimal comma, but {first[2]!r} in "
                f"row {self.lines[first[1]]} has a decimal point. Use one of them throughout."
            )
        if None not in point and None not in comma:
            for (column, index, cell), one, other in zip(cells, point, comma, strict=True):
                if one != other and ("," in cell or self.delimiter != ","):
                    raise ValueError(
                        f"{self.where(index)}: {column} {cell!r} could be {one:g} or {other:g}. "
                        "Write it without a thousands mark, or with a fourth decimal."
                    )
        columns: dict[str, list[float]] = {}
        for (column, _, _), value in zip(cells, comma if None in point else point, strict=True):
            columns.setdefault(column, []).append(value or 0.0)
        return columns


def _number(cell: str, mark: str, grouped: bool) -> float | None:
    """The value of `cell` if `mark` is the decimal mark; None if it has none that way."""
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").removesuffix("°")
    group = "[ '\u2019" + ("," if mark == "." else ".") + "]"
    whole = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d*" if grouped else r"\d*"
    parts = re.fullmatch(rf"([-+]?)({whole})(?:[{mark}](\d*))?([eE][-+]?\d+)?", text)
    if not parts or not (parts[2] or parts[3]):
        return None
    value = float(f"{parts[1]}{re.sub(group, '', parts[2])}.{parts[3] or 0}{parts[4] or ''}")
    return value if math.isfinite(value) else None


def _rows(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                yield line, [cell.strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{path}, row {line}: {error}") from None


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading).lower())


def _columns(headings: list[str]) -> dict[str, int]:
    plain = [_plain(heading) for heading in headings]
    found = {column: [s for s in names if s in plain] for column, names in _SPELLINGS.items()}
    return {column: plain.index(names[0]) for column, names in found.items() if names}


def _has_coordinates(columns: dict[str, int]) -> bool:
    return {"x", "y"} <= columns.keys() or {"lat", "lon"} <= columns.keys()


def _check_header(headings: list[str], columns: dict[str, int], where: str) -> None:
    plain = [_plain(heading) for heading in headings]
    if {"x", "y", "lat", "lon"} <= columns.keys():
        raise ValueError(
            f"{where}: there are both x/y and latitude/longitude columns. Keep one pair."
        )
    for column, spellings in _SPELLINGS.items():
        if column != "name" and sum(heading in spellings for heading in plain) > 1:
            raise ValueError(f"{where}: there are two {column} columns. Keep one.")
    # Other columns are ignored, so a misspelt optional one would vanish without a word.
    for column, advice in (("channel", "channel"), ("rate", "rate_mbps, with values in Mbps")):
        for heading, text in zip(headings, plain, strict=True):
            alike = text.startswith(_SPELLINGS[column]) and column == "rate"
            if column not in columns and (
                alike or get_close_matches(text, _SPELLINGS[column], 1, 0.8)
            ):
                raise ValueError(f"{where}: unknown column {heading!r}. Did you mean {advice}?")


def read_table(path: Path, optional: tuple[str, ...]) -> Table:
    """The coordinates in a CSV file, and those of the `optional` columns that it has."""
    text = read_text(path)
    for delimiter in _DELIMITERS:
        rows = list(_rows(text, delimiter, path))
        for place, (line, headings) in enumerate(rows):
            columns = _columns(headings)
            # A title may mention x and y; the header is the last such line before the data.
            following = rows[place + 1][1] if place + 1 < len(rows) else []
            if _has_coordinates(columns) and not _has_coordinates(_columns(following)):
                _check_header(headings, columns, f"{path}, row {line}")
                body = [row for row in rows[place + 1 :] if row[1] != headings]
                return _table(path, delimiter, body, columns, len(headings), optional)
        if rows and len(rows[0][1]) == _OPENCELLID_WIDTH and rows[0][1][0] in _OPENCELLID_RADIOS:
            return _table(path, delimiter, rows, _OPENCELLID_COLUMNS, _OPENCELLID_WIDTH, optional)
    raise ValueError(
        f"{path}: no row is a header with the columns x and y (metres), or lat and lon (degrees)"
    )


def _table(
    path: Path,
    delimiter: str,
    rows: list[Row],
    columns: dict[str, int],
    width: int,
    optional: tuple[str, ...],
) -> Table:
    coordinates = ("x", "y") if {"x", "y"} <= columns.keys() else ("lat", "lon")
    wanted = {column: columns[column] for column in (*coordinates, *optional) if column in columns}
    table = Table(path, delimiter, [], {column: [] for column in wanted})
    for line, cells in rows:
        if cells[0].startswith("# ") or (cells[0].startswith("#") and not any(cells[1:])):
            continue
        if any(cells[width:]):
            raise ValueError(
                f"{path}, row {line}: {len(cells)} cells under {width} headings. Put quotes around "
                f"values that contain {delimiter!r}."
            )
        if line == rows[-1][0] and any(_plain(cell) in _TOTALS for cell in cells):
            raise ValueError(f"{path}, row {line}: this looks like a row of totals. Delete it.")
        table.lines.append(line)
        for column, place in wanted.items():
            table.cells[column].append(cells[place] if place < len(cells) else "")
    if not table.lines:
        raise ValueError(f"{path}: there are no rows under the header")
    return table
