"""A long table as many short ones, so that its text is never all in memory."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice, repeat

import numpy as np

from mmwave_gym.inputs.tables import Row, Table, body_of, rows_of
from mmwave_gym.typing import Floats

MISSING = {"", "nan", "NaN", "NA", "N/A", "null", "NULL", "None", "<NA>"}

_PART_ROWS = 5000


@dataclass
class _Numbered:
    """Stands in for rows whose cells are elsewhere. A tuple for each would double the time."""

    lines: range

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, index: int) -> Row:
        return self.lines[index], []


@dataclass
class _Plain(Table):
    """Lines that need only be split. Its `rows` have their numbers, and the cells are here."""

    cells: list[str] = field(default_factory=list)

    def column(self, place: int) -> list[str]:
        return self.cells[place :: len(self.headings)]


def csv_parts(header: Table, header_line: int, pieces: Iterator[str]) -> Iterator[Table]:
    """The body of a CSV file, whose text comes in `pieces` of whole lines."""
    before = 0
    for piece in pieces:
        if before and (plain := _split(header, piece, before)):
            yield plain
        else:
            # A cell in quotes may go on in the next piece.
            rest = chain([piece], pieces if piece.count('"') % 2 else ())
            lines = chain.from_iterable(map(io.StringIO, rest))
            rows = rows_of(lines, header.delimiter, header.path, before)
            yield from in_parts(header, body_of(rows, header_line, header))
        before += piece.count("\n")


def floats(cells: list[str]) -> Floats:
    """Raises a `ValueError` unless Python takes each for a number."""
    return np.fromiter(map(float, cells), float, len(cells))


def in_parts(header: Table, rows: Iterator[Row]) -> Iterator[Table]:
    while some := list(islice(rows, _PART_ROWS)):
        yield replace(header, rows=some)


def with_positions(header: Table, tables: Iterator[Table]) -> Iterator[Table]:
    """The tables, less the rows that have no position. The `header` gets a notice of those."""
    places, skipped = [place for source in header.sources for place in source.places], []
    for table in tables:
        if not isinstance(table, _Plain) and not MISSING.isdisjoint(table.column(places[0])):
            fixed = [
                not MISSING.issuperset(own) for own in zip(*map(table.column, places), strict=True)
            ]
            rows = list(zip(table.rows, fixed, strict=True))
            skipped += [row[0] for row, there in rows if not there]
            table.rows = [row for row, there in rows if there]
        if table.rows:
            yield table
    if skipped:
        header.notices.append(
            f"{header.path}, row {skipped[0]} has no position. Such rows ({len(skipped):,} in all) "
            "are left out."
        )


def _split(header: Table, piece: str, before: int) -> Table | None:
    """The quick way, if every line is an ordinary row with a position."""
    delimiter, lines = header.delimiter, piece.removesuffix("\n").split("\n")
    widths = set(map(str.count, lines, repeat(delimiter)))
    if any(mark in piece for mark in '"#`') or widths != {len(header.headings) - 1}:
        return None
    rows = _Numbered(range(before + 1, before + len(lines) + 1))
    cells = delimiter.join(lines).split(delimiter)
    if " " in piece or "\t" in piece or not piece.isascii():
        cells = list(map(str.strip, cells))
    table = _Plain(**vars(header) | {"rows": rows}, cells=cells)
    place = header.sources[0].places[0]
    return table if (MISSING | {header.headings[place]}).isdisjoint(table.column(place)) else None
