"""From a file's rows to visits: the stretches of time for which a user is there."""

import heapq
import re
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.support.limits import MAX_SAMPLES
from mmwave_gym.typing import Floats, Ints

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

TIME, X, Y, VISIT = range(4)  # the columns of `Visits.samples`
US_PER_S = 1e6

_FASTEST_M_S = 150.0  # beyond any train
_JITTER_M = 25.0  # of a GPS fix, or of a change of lane
_SLOWEST_M_S, _MOVED_M = 0.06, 5.0  # a fast car, if milliseconds are taken for seconds
_GAP_INTERVALS = 5
_MOST_TELEPORTS = 0.1  # of all steps
_LONGEST_S = 1e9
_M_PER_DEG = 111_200.0
_UNIT_ADVICE = (
    "State the units in the headings, as in time_s, time_ms, time_min or time_h, and x_m or x_ft."
)


@dataclass
class Log:
    """What a reader finds, with an entry of the arrays for each row, in any order."""

    source: str
    names: list[str]
    who: Ints  # into `names`
    time_s: Floats
    positions: Floats  # (rows, 2): longitude and latitude if `geographic`, else metres
    geographic: bool = False
    unit_stated: bool = False  # that of the times
    steps_s: Floats | None = None  # sorted: the times at which SUMO lists all who are there


@dataclass
class Visits:
    """Those of one user row never overlap, and follow each other in `samples`."""

    samples: Floats  # (samples, 4): whole microseconds from the first time, position and visit
    ends: Indices  # (user rows + 1,): where each row's samples begin
    names: list[str]  # of each visit's user
    speed_m_s: float  # the mean


def check_size(count: int, source: str) -> None:
    if count > MAX_SAMPLES:
        raise ValueError(
            f"{source} has more than {MAX_SAMPLES // 10**6} million positions, which is the limit: "
            "keep a shorter time, or record less often"
        )


def visits_of(log: Log) -> Visits:
    """Raises a `ValueError` if the log cannot be of moving users. It uses up the log's arrays."""
    _sort(log)
    same = log.who[1:] == log.who[:-1]
    if not same.any():
        raise ValueError(
            f"{log.source}: no id appears at two times, so there is no route. For users that "
            "stand still, use user_positions or --users."
        )
    step_s, step_m = np.diff(log.time_s), _steps_m(log)
    joined = same & ~_gaps(log, same, step_s)
    joined &= ~_jumps(log, joined, step_s, step_m)
    speed_m_s = float(step_m.sum(where=joined) / (step_s.sum(where=joined) or 1))
    del same, step_s, step_m
    log.time_s = np.rint(log.time_s * US_PER_S)
    firsts = np.flatnonzero(np.concatenate([[True], ~joined]))
    counts = np.diff(firsts, append=len(log.who))
    who, begin_us = log.who[firsts], log.time_s[firsts]
    rows = _rows(who, begin_us, log.time_s[firsts + counts - 1])
    order = np.lexsort((begin_us, rows))
    firsts, counts = firsts[order], counts[order]
    places = np.cumsum(counts) - counts
    taken = np.arange(len(log.who), dtype=np.int32) + (firsts - places).astype(np.int32).repeat(
        counts
    )
    samples = np.empty((len(taken), 4))
    for column, values in ((TIME, log.time_s), (X, log.positions[:, 0]), (Y, log.positions[:, 1])):
        samples[:, column] = values[taken]
    samples[:, VISIT] = np.arange(len(counts), dtype=np.int32).repeat(counts)
    samples += 0.0  # -0.0 would have another checksum
    ends = np.append(places[np.unique(rows[order], return_index=True)[1]], len(samples))
    return Visits(samples, ends, [log.names[number] for number in who[order]], speed_m_s)


def _sort(log: Log) -> None:
    """By name and then by time, which starts at 0. Rows that repeat another go."""
    if not len(log.who):
        raise ValueError(f"{log.source} has no positions")
    if not log.unit_stated and np.median(log.time_s[:1000]) > 1e11:
        raise ValueError(
            f"{log.source}: the time {log.time_s[0]:.0f} is too large for seconds, and may count "
            "from 1970 in a smaller unit. Name the column time_ms, time_us or time_ns."
        )
    if log.steps_s is not None:
        log.steps_s = log.steps_s - log.time_s.min()
    log.time_s = log.time_s - log.time_s.min()
    if log.time_s.max() > _LONGEST_S:
        raise ValueError(
            f"{log.source}: the times span {log.time_s.max() / 3.156e7:,.0f} years. Look for a "
            f"wrong date, or a time of 0. {_UNIT_ADVICE}"
        )
    by_name = sorted(range(len(log.names)), key=lambda number: _natural(log.names[number]))
    log.names = [log.names[number] for number in by_name]
    log.who = np.argsort(by_name).astype(np.int32)[log.who]
    _keep(log, np.lexsort((log.time_s, log.who)))
    again = (log.who[1:] == log.who[:-1]) & (np.diff(log.time_s) < 1 / US_PER_S)
    repeats = np.flatnonzero(again)
    for at in repeats[(log.positions[repeats] != log.positions[repeats + 1]).any(axis=1)][:1]:
        raise ValueError(
            f"{_who_and_when(log, at)} is in two places, {log.positions[at].tolist()} and "
            f"{log.positions[at + 1].tolist()}. Give each user its own value in a column id, and "
            "write times with all their digits."
        )
    if len(repeats):
        _keep(log, np.append(True, ~again))


def _keep(log: Log, rows: Indices | Mask) -> None:
    log.who = log.who[rows]
    log.time_s = log.time_s[rows]
    log.positions = log.positions[rows]


def _natural(name: str) -> tuple[str, str]:
    """So that car2 comes before car10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name


def _who_and_when(log: Log, at: int) -> str:
    name = log.names[log.who[at]]
    who = f"{name!r:.40}" if name else "the user"
    return f"{log.source}: {log.time_s[at]:g} s after the first time, {who}"


def _steps_m(log: Log) -> Floats:
    east, north = np.diff(log.positions[:, 0]), np.diff(log.positions[:, 1])
    if log.geographic:
        east -= 360 * np.rint(east / 360)
        east *= _M_PER_DEG * np.cos(np.radians(log.positions[0, 1]))
        north *= _M_PER_DEG
    return np.hypot(east, north, out=east)


def _gaps(log: Log, same: Mask, step_s: Floats) -> Mask:
    """The steps during which a user is away."""
    gaps = np.zeros(len(same), bool)
    if log.steps_s is not None:
        gaps |= np.diff(np.searchsorted(log.steps_s, log.time_s)) > 1
    firsts = np.flatnonzero(np.append(True, ~same[:-1]))
    least_s = np.minimum.reduceat(np.where(same, step_s, np.inf), firsts)
    most_s = np.maximum.reduceat(np.where(same, step_s, 0), firsts)
    lasts = np.append(firsts[1:], len(same))
    for user in np.flatnonzero(most_s > _GAP_INTERVALS * least_s):
        own = slice(firsts[user], lasts[user])
        gaps[own] |= step_s[own] > (_GAP_INTERVALS + 1e-3) * np.median(step_s[own][same[own]])
    return gaps


def _jumps(log: Log, joined: Mask, step_s: Floats, step_m: Floats) -> Mask:
    """The steps in which SUMO has teleported a vehicle. Any other impossible speed is an error."""
    fast = joined & (step_m > _FASTEST_M_S * step_s)
    moving = joined & (step_m > 0)
    jumps = fast & (step_m > _FASTEST_M_S * step_s + _JITTER_M)
    if 2 * fast.sum() > moving.sum():
        raise ValueError(
            f"{log.source}: users typically move at a speed of "
            f"{np.median(step_m[moving] / step_s[moving]):,.0f} m/s, and the limit is "
            f"{_FASTEST_M_S:g}. Are times in seconds, and not in hours or days? Are positions "
            f"in metres? {_UNIT_ADVICE}"
        )
    if not log.unit_stated and step_m.max(where=joined, initial=0) > 0:
        top_m_s = (step_m[moving] / step_s[moving]).max()
        if top_m_s < _SLOWEST_M_S and step_m.sum(where=joined) > _MOVED_M:
            raise ValueError(
                f"{log.source}: no user's speed exceeds {top_m_s:.2g} m/s. Are times in "
                f"milliseconds, and not in seconds? {_UNIT_ADVICE}"
            )
    for at in np.flatnonzero(jumps)[:1]:
        jump = f"{_who_and_when(log, at)} moves {step_m[at]:,.0f} m in {step_s[at]:g} s"
        if log.steps_s is None or jumps.sum() > _MOST_TELEPORTS * joined.sum():
            raise ValueError(
                f"{jump}, a speed beyond the limit of {_FASTEST_M_S:g} m/s. Delete a wrong fix, "
                "give each user its own value in a column id, and check that times are in seconds."
            )
        warnings.warn(
            f"{jump}, so SUMO has teleported it. At such a jump ({jumps.sum():,} in all), one "
            "user leaves and another arrives.",
            stacklevel=2,
        )
    return jumps


def _rows(who: Ints, begin_us: Floats, end_us: Floats) -> Indices:
    """Each visit takes the first free row, so there are as many rows as users at one time."""
    rows, order = np.empty(len(who), np.int64), np.lexsort((who, begin_us))
    free: list[int] = []
    busy: list[tuple[float, int]] = []
    for visit, begin, end in zip(order, begin_us[order], end_us[order], strict=True):
        while busy and busy[0][0] < begin:
            heapq.heappush(free, heapq.heappop(busy)[1])
        rows[visit] = row = heapq.heappop(free) if free else len(busy)
        heapq.heappush(busy, (end, row))
    return rows
