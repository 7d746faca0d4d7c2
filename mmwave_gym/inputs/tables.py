"""CSV files of points, in the many forms in which people save them."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from mmwave_gym.inputs.cells import angle_deg, geometry, halves, number
from mmwave_gym.inputs.headings import Source, exact_sources, likely_sources, plain
from mmwave_gym.inputs.text import require_decoded

TOTALS = {"total", "totals", "grandtotal"}
_CONTROL = re.compile(r"\x1b\[[\d;]*m|[\x00-\x1f\x7f]")
DELIMITERS = ",;\t|"
_HEADER_WITHIN_ROWS = 1000
_SAMPLE_ROWS = 20
# OpenCelliD's country files have no header.
_OPENCELLID_RADIOS = {"GSM", "UMTS", "CDMA", "LTE", "NR", "NBIOT"}
_OPENCELLID_HEADER = (
    "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal"
)

Row = tuple[int, list[str]]  # the line number and the cells


@dataclass
class Table:
    """A list as text, with the columns that may give its positions, the surest first."""

    path: Path
    headings: list[str]
    sources: list[Source]
    rows: list[Row]
    where_header: str
    delimiter: str = ","
    row_word: str = "row"
    letters_guessed: bool = False  # the file is in a code page, which it does not name
    notices: list[str] = field(default_factory=list)

    def where(self, index: int) -> str:
        return f"{self.path}, {self.row_word} {self.rows[index][0]}"

    def column(self, place: int) -> list[str]:
        return [cells[place] if place < len(cells) else "" for _, cells in self.rows]

    def names(self, place: int) -> list[str]:
        cells = [require_decoded(cell, self.where(n)) for n, cell in enumerate(self.column(place))]
        return list(map(tidy_name, cells))

    def unreadable(self, index: int, column: str, cell: str, wanted: str) -> ValueError:
        cause = f"{cell[:60]!r} is not {wanted}" if cell else "is empty"
        return ValueError(f"{self.where(index)}: {column} {cause}")

    def numbers(self, columns: dict[str, list[str]], others: list[str]) -> dict[str, list[float]]:
        """`columns`, read with the one decimal mark that suits them all.

        If both marks do, the cells in `others` may show which one the file uses.
        """
        cells, size = [cell for texts in columns.values() for cell in texts], len(self.rows)
        point = [number(cell, ".") for cell in cells]
        values = point
        if self.delimiter != "," or None in point or any("," in cell for cell in cells):
            values = self._by_mark(list(columns), cells, point, others)
        return {
            column: [value or 0.0 for value in values[place * size : (place + 1) * size]]
            for place, column in enumerate(columns)
        }

    def _by_mark(
        self, columns: list[str], cells: list[str], point: list[float | None], others: list[str]
    ) -> list[float | None]:
        comma, size = [number(cell, ",") for cell in cells], len(self.rows)
        for at, readings in enumerate(zip(point, comma, strict=True)):
            if readings == (None, None):
                raise self.unreadable(at % size, columns[at // size], cells[at], "a number")
        if None in point and None in comma:
            first, second = comma.index(None), point.index(None)
            raise ValueError(
                f"{self.where(second % size)}: {cells[second]!r} has a decimal comma, but "
                f"{cells[first]!r} in {self.row_word} {self.rows[first % size][0]} has a decimal "
                "point. Use one of them throughout."
            )
        if None in point or None in comma:
            return comma if None in point else point
        shown = {mark for cell in others for mark in ".," if mark in cell}
        if len(shown) == 1:
            return comma if "," in shown else point
        for at, (cell, one, other) in enumerate(zip(cells, point, comma, strict=True)):
            if one != other and ("," in cell or self.delimiter != ","):
                raise ValueError(
                    f"{self.where(at % size)}: {columns[at // size]} {cell!r} could be {one:g} or "
                    f"{other:g}. Write it without a thousands mark, or with a fourth decimal."
                )
        return point


def tidy_name(cell: str) -> str:
    """Without the differences that nobody sees."""
    return " ".join(unicodedata.normalize("NFC", _CONTROL.sub(" ", cell)).split())


def read_csv(text: str, path: Path) -> Table:
    """The table in the text of a CSV file. Raises `ValueError` if it has no positions."""
    delimiter, line, headings, sources = find_header(text, path)
    table = Table(path, headings, sources, [], f"{path}, row {line}", delimiter)
    table.rows = list(body_of(rows_of(text, delimiter, path), line, table))
    if not table.rows:
        raise ValueError(f"{path}: there are no rows under the header")
    return table


def body_of(rows: Iterable[Row], header_line: int, table: Table) -> Iterator[Row]:
    """The `rows` that hold data under the table's headings."""
    path, headings, last = table.path, table.headings, None
    for at, cells in rows:
        if at > header_line and cells != headings and not is_comment(cells):
            if any(cells[len(headings) :]):
                raise ValueError(
                    f"{path}, row {at}: {len(cells)} cells under {len(headings)} headings. Put "
                    f"quotes around values that contain {table.delimiter!r}."
                )
            yield (last := (at, cells))
    if last and any(plain(cell) in TOTALS for cell in last[1]):
        raise ValueError(f"{path}, row {last[0]}: this looks like a row of totals. Delete it.")


def is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("# ") or (cells[0].startswith(("#", "```")) and not any(cells[1:]))


def rows_of(
    text: str | Iterable[str], delimiter: str, path: Path, before: int = 0
) -> Iterator[Row]:
    """Those that are not empty, of a text or of lines that have some `before` them."""
    lines = io.StringIO(text) if isinstance(text, str) else text
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = before + 1
    try:
        for cells in reader:
            if any(stripped := [cell.strip() for cell in cells]):
                yield line, stripped
            line = before + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{path}, row {line}: {error}") from None


def find_header(text: str, path: Path) -> tuple[str, int, list[str], list[Source]]:
    """The delimiter, the header's line number, its headings, and where the positions are."""
    tops = {}
    for delimiter in DELIMITERS:
        rows = tops[delimiter] = list(islice(rows_of(text, delimiter, path), _HEADER_WITHIN_ROWS))
        for place, (line, headings) in enumerate(rows):
            exact = exact_sources(headings)
            # A title may mention x and y; the header is the last such line before the data.
            following = rows[place + 1][1] if place + 1 < len(rows) else []
            if exact and not exact_sources(following):
                likely = _borne_out(headings, rows[place + 1 :])
                others = [one for one in likely if all(one.places != e.places for e in exact)]
                return delimiter, line, headings, exact + others
        headings = _OPENCELLID_HEADER.split(",")
        if rows and len(rows[0][1]) == len(headings) and rows[0][1][0] in _OPENCELLID_RADIOS:
            return delimiter, 0, headings, exact_sources(headings)
    found = [
        (delimiter, line, headings, sources)
        for delimiter, rows in tops.items()
        for place, (line, headings) in enumerate(rows)
        if (sources := _borne_out(headings, rows[place + 1 :]))
    ]
    # If no row bears the headings out, reading on tells what is wrong with the rows.
    found = found or [
        (delimiter, line, headings, sources)
        for delimiter, rows in tops.items()
        for line, headings in rows[:1]
        if (sources := [s for s in likely_sources(headings) if s.places[1:] or not rows[1:]])
    ]
    if not found:
        raise ValueError(
            f"{path}: no row is a header with the columns x and y (metres), lat and lon (degrees), "
            'or a column geom of points such as POINT (6.89 52.22) or "52.22, 6.89" in quotes'
        )
    # A title is narrower than the header. Of equals take the first, lest rows be lost as titles.
    return max(found, key=lambda header: max(at for at, cell in enumerate(header[2]) if cell))


def _borne_out(headings: list[str], rows: list[Row]) -> list[Source]:
    """The likely sources under which one of the first rows does have a position."""
    sample = [cells for _, cells in rows[:_SAMPLE_ROWS]]
    return [
        source
        for source in likely_sources(headings)
        if any(_has_position(cells, source) for cells in sample)
        and not _has_position(headings, source)
    ]


def _has_position(cells: list[str], source: Source) -> bool:
    texts = [cells[place] if place < len(cells) else "" for place in source.places]
    if len(texts) == 1:
        return bool(geometry(texts[0]) or halves(texts[0]))
    return all(
        (number(text, "."), number(text, ","), angle_deg(text, sides)) != (None, None, None)
        for text, sides in zip(texts, ("EW", "NS"), strict=True)
    )
