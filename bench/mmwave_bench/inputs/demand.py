"""Tables of recorded demand: a row for each slot, and a column for each user."""

import re
import warnings
from itertools import islice, pairwise, zip_longest
from pathlib import Path

import numpy as np

from mmwave_gym.demand import is_time_heading
from mmwave_gym.inputs.cells import number
from mmwave_gym.inputs.headings import plain
from mmwave_gym.inputs.tables import DELIMITERS, TOTALS, Row, Table, is_comment, rows_of
from mmwave_gym.inputs.text import decoded, read_bytes, with_code_page
from mmwave_gym.typing import Floats

_MAX_MB, _SAMPLE_ROWS = 50, 50
_OTHER_UNIT = re.compile(r"(?i)(?<![a-z])([kg]?(bps|bits?|b/s)|[kmg]?(bytes?|ib))(?![a-z])")
_UNIT = re.compile(r"(?i)\W*([kmg]?(bps|bits?(/s)?|b/s|bytes?(/s)?)|m?s|min|h)?\W*")
_MISSING = {"nan", "na", "null", "none"}
_OF_A_LONG_TABLE = {"user", "userid", "ue", "ueid", "id"}


def read_demand(path: str | Path) -> Floats:
    """A CSV file's (slots, users) Mbps, for `demand_mbps`. See docs/environments/traffic.md.

    A header, and a first column of slots or times, may be there or not.

    Raises:
        ValueError: naming the cell, for a value that is missing, negative or not a number.
        OSError: if the file cannot be read.
    """
    path = Path(path)
    text, _ = with_code_page(decoded(read_bytes(path, _MAX_MB), path))
    delimiter = max(f"{DELIMITERS} ", key=lambda mark: _fit(text, mark, path))
    rows = [row for row in rows_of(text, delimiter, path) if not _is_remark(row[1])]
    headings, rows = _header_and_body(rows, path)
    _check_rows(text, delimiter, path, headings, rows)
    table = Table(path, headings, [], rows, str(path), delimiter)
    columns = {
        f"column {place + 1}" + f" ({headings[place]:.30})" * bool(headings[place]): table.column(
            place
        )
        for place in _user_places(headings, path)
    }
    mbps = np.column_stack(list(table.numbers(columns, []).values()))
    for row, place in np.argwhere(mbps < 0)[:1]:
        raise ValueError(
            f"{table.where(row)}: {list(columns)[place]} is {mbps[row, place]:g}, below 0"
        )
    if _is_number(headings[0]):
        warnings.warn(f"{path}: the first row counts up, so it is read as a header", stacklevel=2)
    if (
        not any(map(is_time_heading, headings))
        and len(mbps) > 2
        and (np.diff(mbps[:, 0]) > 0).all()
    ):
        warnings.warn(
            f"{path}: the first column rises in every row, and is read as a user's demand. If it "
            "counts slots or time, give it the heading slot.",
            stacklevel=2,
        )
    return mbps


def _is_remark(cells: list[str]) -> bool:
    return is_comment(cells) or cells[0] == "#"  # split at its spaces


def _is_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def _share_of_numbers(cells: list[str]) -> float:
    filled = [cell for cell in cells if cell]
    return sum(map(_is_number, filled)) / len(filled)


def _fit(text: str, delimiter: str, path: Path) -> tuple[float, int]:
    """How well a delimiter splits the first rows into numbers; then into how many."""
    try:
        rows = [cells for _, cells in islice(rows_of(text, delimiter, path), _SAMPLE_ROWS)]
    except ValueError:  # a whole row as one cell may be too long
        return 0, 0
    # The first cell may be a date. A space may also part a number's thousands.
    shares = [_share_of_numbers(c[1:] if any(c[2:]) else c) for c in rows] or [0]
    split = max(map(len, rows), default=0) > 1
    return round(float(np.median(shares[len(shares) // 2 :])), 1), split and delimiter != " "


def _header_and_body(rows: list[Row], path: Path) -> tuple[list[str], list[Row]]:
    """Titles go. Without a header, the headings are empty."""
    first = next((n for n, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise ValueError(f"{path}: no row holds numbers. Give Mbps, with a row for each slot")
    width = max(_width(cells) for _, cells in rows[first:])
    above = rows[first - 1][1] if first else []
    if not above or (_width(above) == 1 and width > 1):  # at most a title
        if not (rows[first + 1 :] and _numbers_users(rows[first][1])):
            return [""] * width, rows[first:]
        above, first = rows[first][1], first + 1
    body = [row for row in rows[first:] if row[1] != above or _is_data(above)]
    if first > 1 and _width(rows[first - 2][1]) == width and all(map(_UNIT.fullmatch, above)):
        above = [
            name if is_time_heading(name) else f"{name} {unit}".strip(" -")
            for name, unit in zip_longest(rows[first - 2][1], above, fillvalue="")
        ]
    headings = above[: _width(above)]
    return [headings[0] or "slot", *headings[1:]], body


def _is_data(cells: list[str]) -> bool:
    """Mostly numbers, or marks for missing ones: such a row must not pass for a header."""
    filled = [cell for cell in cells if cell]
    return 2 * sum(_is_number(cell) or plain(cell) in _MISSING for cell in filled) >= len(filled)


def _width(cells: list[str]) -> int:
    return max(place for place, cell in enumerate(cells) if cell) + 1


def _numbers_users(cells: list[str]) -> bool:
    """Whether a row is a header that numbers the users, as pandas writes one."""
    counted = cells[not _is_number(cells[0]) : _width(cells)]
    in_order = any(counted == [str(n + start) for n in range(len(counted))] for start in (0, 1))
    return is_time_heading(cells[0]) or (in_order and (not cells[0] or len(counted) > 2))


def _check_rows(
    text: str, delimiter: str, path: Path, headings: list[str], rows: list[Row]
) -> None:
    lines = text.split("\n")
    for (before, _), (after, _) in pairwise(rows):
        for line in range(before + 1, after):
            # Passing over a row of empty cells would move every later slot.
            if lines[line - 1].strip() and not lines[line - 1].strip(f'{delimiter}" \r'):
                raise ValueError(f"{path}, row {line}: every cell is empty. Write 0, or delete it.")
    for line, cells in rows:
        if any(cells[len(headings) :]):
            raise ValueError(
                f"{path}, row {line}: {_width(cells)} cells under {len(headings)} headings"
            )
    if any(plain(cell) in TOTALS for cell in rows[-1][1]):
        raise ValueError(f"{path}, row {rows[-1][0]}: this looks like a row of totals. Delete it.")


def _user_places(headings: list[str], path: Path) -> list[int]:
    for heading in headings:
        if plain(heading) in TOTALS:
            raise ValueError(f"{path}: the column {heading!r} is not a user's. Delete it.")
        if plain(heading) in _OF_A_LONG_TABLE and len(headings) > 1:
            raise ValueError(
                f"{path}: the column {heading!r} names users. Give each user a column of its own."
            )
        if _OTHER_UNIT.search(heading):
            raise ValueError(f"{path}: the column {heading!r} is not in Mbps. Convert it.")
    places = [place for place, heading in enumerate(headings) if not is_time_heading(heading)]
    if not places:
        raise ValueError(f"{path}: there is no column for a user")
    return places
