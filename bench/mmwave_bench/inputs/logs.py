"""Telling a log, with a row for each moment, from a list, with a row for each user or site."""

import re
from collections import Counter
from collections.abc import Iterable

from mmwave_gym.inputs.headings import MOVER_HEADING, TIME_HEADING, plain
from mmwave_gym.inputs.tables import Table

_SITE = re.compile(r"(site|cell|enb|gnb|bs)(id|name)?|id|name|n?ci|eci|pci")
_MOST_SECTORS = 6  # each may have a position and a date of its own


def check_users(table: Table) -> list[str]:
    """Raise `ValueError` if the table shows a user at several times. Give a notice if it may."""
    timed, times = _times(table)
    for heading, labels in _columns(table, MOVER_HEADING):
        moments = _counts(labels, times)
        if max(moments.values(), default=0) > 1:
            label, count = moments.most_common(1)[0]
            raise ValueError(
                f"{table.where_header}: this looks like a log of movement, not a list of users: "
                f"{label!r:.40} in {heading!r} appears at {count:,} different times in {timed}. "
                f"Every {table.row_word} would become a user, {len(times):,} in place of "
                f"{len(moments):,}. For users that follow it, give it as --trajectories "
                f"(trajectories= in Python). Or keep one {table.row_word} for each user, such as "
                f"those of one moment. To have a user at every logged position, delete {timed}."
            )
        rows = _counts(labels, (line for line, _ in table.rows))
        if plain(heading).endswith("id") and 0 < 2 * len(rows) <= rows.total():
            return [_doubt(table, f"{heading!r} has only {len(rows):,} different values", "user")]
    if (count := len(set(times))) > 1:
        return [_doubt(table, f"{timed} has {count:,} different times", "user")]
    return []


def doubts_about_measurements(table: Table) -> list[str]:
    """A notice if a list of sites looks like a drive test, which logs where the phone was."""
    timed, times = _times(table)
    if len(set(times)) <= _MOST_SECTORS:
        return []
    places = list(zip(*map(table.column, table.sources[0].places), strict=True))
    for heading, labels in _columns(table, _SITE):
        for label, count in (_counts(labels, places) & _counts(labels, times)).most_common(1):
            if count > _MOST_SECTORS:
                sign = f"{label!r:.40} in {heading!r} has {count:,} places, and times in {timed}"
                return [_doubt(table, sign, "site")]
    return []


def _doubt(table: Table, sign: str, kind: str) -> str:
    return (
        f"{table.where_header}: {sign}, so this may be a log. Each of its {len(table.rows):,} "
        f"{table.row_word}s counts as a {kind}. If it is a log, keep one for each {kind}."
    )


def _columns(table: Table, spelling: re.Pattern[str]) -> list[tuple[str, list[str]]]:
    return [
        (heading, table.column(place))
        for place, heading in enumerate(table.headings)
        if spelling.fullmatch(plain(heading))
    ]


def _times(table: Table) -> tuple[str, list[tuple[str, ...]]]:
    """The headings that tell the time, as text, and each row's cells under them, if any."""
    columns = _columns(table, TIME_HEADING)
    headings = " and ".join(repr(heading) for heading, _ in columns)
    return headings, list(zip(*(cells for _, cells in columns), strict=True))


def _counts(labels: list[str], values: Iterable[object]) -> Counter[str]:
    """How many different values go with each label, in the order of the rows."""
    return Counter(label for label, _ in dict.fromkeys(zip(labels, values, strict=False)) if label)
