"""The times in a log: numbers, times of day or dates. pandas is imported late, for the last two."""

import re
import warnings
from typing import Any

import numpy as np

from mmwave_gym.inputs.cells import number
from mmwave_gym.inputs.headings import TIME_HEADING, plain
from mmwave_gym.inputs.tables import Table
from mmwave_gym.routes.chunks import floats
from mmwave_gym.typing import Floats

_UNITS_S = {
    r"ms|msec(ond)?s?|millis(econds?)?": 1e-3,
    r"[uμ]s|usec|micros(econds?)?": 1e-6,
    r"ns|nanos(econds?)?": 1e-9,
    r"min(ute)?s?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"s|sec(ond)?s?": 1.0,
}
_COUNTED = re.compile(r"(slot|frame|step)(id|s)?")
_DURATION = re.compile(r"(\d+ days?,? )?\d+:\d\d:\d\d([.,]\d+)?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")


def _unit_s(heading: str) -> float | None:
    """Seconds in the unit that a heading of time states, NaN for none, and None for another."""
    text = plain(heading)
    for spelling, unit_s in _UNITS_S.items():
        stated = re.fullmatch(f"(.*?)(?:in)?(?:{spelling})", text)
        if stated and TIME_HEADING.fullmatch(stated[1]) and text != "ts":
            return unit_s
    if re.fullmatch("sec(ond)?s?(elapsed)?", text):
        return 1.0
    return np.nan if TIME_HEADING.fullmatch(text) else None


class Clock:
    """Reads a table's times, a part at a time.

    Attributes:
        places: the column of the times, or those of a date and a time of day.
        unit_stated: whether the heading or the form of the cells gives the unit.
    """

    def __init__(self, table: Table) -> None:
        headings, where = table.headings, table.where_header
        timed = [at for at, heading in enumerate(headings) if _unit_s(heading) is not None]
        timed = [at for at in timed if any(table.column(at))]
        usable = [at for at in timed if not _COUNTED.fullmatch(plain(headings[at]))]
        if not usable:
            counts = f", and {headings[timed[0]]!r} has no unit" if timed else ""
            raise ValueError(f"{where}: there is no column time, of seconds or dates{counts}")
        first = {at: next(filter(None, table.column(at))) for at in usable}
        dates = [at for at in usable if "date" in plain(headings[at]) and ":" not in first[at]]
        clocks = [at for at in usable if re.match(r"\d\d?:\d\d", first[at])]
        others = [at for at in usable if at not in dates] or dates
        self.places = [dates[0], clocks[0]] if dates and clocks else others[:1]
        for other in [at for at in usable if at not in self.places][:1]:
            table.notices.append(
                f"{where}: times come from {headings[self.places[-1]]!r}, not from "
                f"{headings[other]!r}. To choose, delete or rename the others."
            )
        example = " ".join(first[at] for at in self.places)
        self._numeric = (number(example, "."), number(example, ",")) != (None, None)
        unit_s = _unit_s(headings[self.places[0]]) or np.nan
        self.unit_stated = not (self._numeric and np.isnan(unit_s))
        self._unit_s = unit_s if self._numeric and self.unit_stated else 1.0
        # Each way to read the cells that has suited them all so far, with what it gives.
        self._readings: dict[str, list[Floats]] = {form: [] for form in self._forms(example)}
        self._example = example

    def take(self, table: Table) -> None:
        """Read the next rows. Raises a `ValueError` that names the first that has no time."""
        columns = [table.column(place) for place in self.places]
        cells = columns[0] if len(columns) == 1 else list(map(" ".join, zip(*columns, strict=True)))
        if self._numeric:
            self._readings[""].append(_numbers(table, cells))
            return
        unread = 0
        for form in list(self._readings):
            time_s = _seconds(cells, form)
            self._readings[form].append(time_s)
            if np.isnan(time_s).any():
                unread = max(unread, int(np.isnan(time_s).argmax()))
                del self._readings[form]
        if not self._readings:
            wanted = "a number of seconds, or a date and time such as 2024-03-01 14:05:00"
            raise table.unreadable(unread, "time", cells[unread], wanted)

    def time_s(self, source: str) -> Floats:
        """All that it has read. Raises a `ValueError` if that depends on the order in a date."""
        first, *others = (np.concatenate(parts) for parts in self._readings.values())
        self._readings.clear()
        if any(np.ptp(other - first) > 1 for other in others):
            raise ValueError(
                f"{source}: dates such as {self._example!r:.40} may have the day or the month "
                "first. Write them as 2024-03-01 14:05:00."
            )
        first *= self._unit_s
        return first

    def _forms(self, example: str) -> list[str]:
        if self._numeric:
            return [""]
        if _DURATION.fullmatch(example):
            return ["duration"]
        if _ISO.match(example):
            return ["ISO8601"]
        from pandas.tseries.api import guess_datetime_format

        bare = re.sub("(?i) [AP]M$", "", example)  # pandas takes no guess at an afternoon
        with warnings.catch_warnings(action="ignore"):
            forms = [guess_datetime_format(bare, dayfirst=first) for first in (False, True)]
        if bare != example:
            forms = [form and form.replace("%H", "%I") + " %p" for form in forms]
        # A year comes before its month.
        return [form for form in forms if form and not re.match(r"%Y\W?%d", form)]


def _numbers(table: Table, cells: list[str]) -> Floats:
    try:
        values = floats(cells)
        if np.isfinite(values).all():
            return values
    except ValueError:
        pass
    others = [cell for place in table.sources[0].places for cell in table.column(place)[:100]]
    return np.array(table.numbers({"time": cells}, others)["time"])


def _seconds(cells: list[str], form: str) -> Floats:
    """NaN where a cell does not have this form."""
    import pandas as pd

    texts: Any = pd.Series(cells)
    if form in ("duration", "ISO8601"):
        texts = texts.str.replace(r"(?<=:\d\d),", ".", regex=True).str.removesuffix(" UTC")
    if form == "duration":
        since = pd.to_timedelta(texts.where(texts.str.contains(":")), errors="coerce")
    else:
        dates = pd.to_datetime(texts, format=form, utc=True, errors="coerce")
        since = dates - pd.Timestamp(0, tz="UTC")
    return (since / pd.Timedelta(1, "s")).to_numpy(float)
