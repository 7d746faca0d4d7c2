"""What each BS reports when a step begins, from its own counters and its users' measurements."""

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.arrays import set_all
from mmwave_gym.kernels.cells import (
    ASLEEP,
    DROPPED,
    HYSTERESIS,
    LOAD,
    OFFSET,
    POWER,
    PRESSURE,
    SLOTS,
    Cells,
    link_mbps,
    rank_links,
)
from mmwave_gym.kernels.drops import DropArrays
from mmwave_gym.kernels.intrinsics import borrowed
from mmwave_gym.kernels.jit import hot_kernel, inline, stage
from mmwave_gym.kernels.queues import Queues
from mmwave_gym.kernels.radio import Radio, Table
from mmwave_gym.typing import Flags, Floats, Floats32, Ints

REPORTED = (
    *("can_sleep", "asleep", "waking_s", "since_switch_s"),
    *("offset_db", "power_db", "hysteresis_db"),
    *("load", "beam_pressure", "dropped_mbps", "users", "backlog_mbit", "waited_s"),
    *("demand_users", "demand_mbps", "demand_backlog_mbit", "demand_load"),
    *("shifted_load", "sole_mbps", "neighbour_load", "neighbour_pressure", "outranked"),
)
_CAN_SLEEP, _ASLEEP, _WAKING, _SINCE, _OFFSET, _POWER, _HYSTERESIS = range(7)
_LOAD, _PRESSURE, _DROPPED, _USERS, _BACKLOG, _WAITED = range(7, 13)
_DEMAND_USERS, _DEMAND, _DEMAND_BACKLOG, _DEMAND_LOAD = range(13, 17)
_SHIFTED, _SOLE, _NEIGHBOUR_LOAD, _NEIGHBOUR_PRESSURE, _OUTRANKED, _WITH_NEIGHBOUR = range(17, 23)
MOST_LOAD = 100.0


@hot_kernel
def report_cells(
    radio: Radio,
    table: Table,
    cells: Cells,
    queues: Queues,
    drops: DropArrays,
    rows: NDArray[np.int64],
    slots: NDArray[np.int64],
    arrived: Flags,
    timing: tuple[float, int],
    reports: Floats32,
) -> None:
    """Note the slot's arrivals. Where a step begins, fill `reports[row]` in the order of REPORTED.

    `timing` is the slot in seconds, and the slots of a step.
    """
    radio, cells, queues, drops = borrowed((radio, cells, queues, drops))
    (_, users, sites), (slot_s, period) = cells.attached.shape, timing
    sinr, score = np.empty((users, sites)), np.empty((users, sites))
    sums = np.empty((_WITH_NEIGHBOUR + 1, sites))
    for row in rows:
        for user in range(users):
            if drops.present[row, user] <= arrived[row, user]:
                set_all(cells.attached[row, user], 0)
                cells.user_arrived_mbit[row, user] = 0.0
            cells.user_arrived_mbit[row, user] += queues.waiting_mbit[row, user, 0]
        if slots[row] % period == 0:
            set_all(sums, 0.0)
            _count_own(table, cells, queues, row, slots[row], slot_s, sums)
            rank_links(radio, table, cells, drops, row, sinr, score)
            window_s = slot_s * (period if slots[row] else 1)
            _count_demand(radio, table, cells, queues, row, window_s, sinr, score, sums)
            _count_rivals(table, cells.waking_slots[row], score, sums)
            for key in range(_WITH_NEIGHBOUR):
                for bs in range(sites):
                    reports[row, key, bs] = sums[key, bs]
            set_all(cells.tallies[row], 0.0)
            set_all(cells.user_arrived_mbit[row], 0.0)


@stage
def _count_own(
    table: Table, cells: Cells, queues: Queues, row: int, slot: int, slot_s: float, sums: Floats
) -> None:
    tallies, settings = cells.tallies[row], cells.settings[row]
    for bs in range(len(table)):
        waking, slots = cells.waking_slots[row, bs], max(tallies[SLOTS, bs], 1.0)
        sums[_CAN_SLEEP, bs], sums[_ASLEEP, bs] = table[bs].can_sleep, waking == ASLEEP
        sums[_WAKING, bs] = max(waking, 0) * slot_s
        sums[_SINCE, bs] = (slot - cells.switched_slot[row, bs]) * slot_s
        sums[_OFFSET, bs], sums[_POWER, bs] = settings[bs, OFFSET], settings[bs, POWER]
        sums[_HYSTERESIS, bs] = settings[bs, HYSTERESIS]
        sums[_LOAD, bs] = tallies[LOAD, bs] / slots
        sums[_PRESSURE, bs] = tallies[PRESSURE, bs] / slots
        sums[_DROPPED, bs] = tallies[DROPPED, bs] / (slots * slot_s)
    for user in range(cells.attached.shape[1]):
        for bs in range(len(table)):
            if cells.attached[row, user, bs]:
                sums[_USERS, bs] += 1
                sums[_BACKLOG, bs] += queues.backlog_mbit[row, user]
                sums[_WAITED, bs] = max(sums[_WAITED, bs], queues.waited_s[row, user])


@stage
def _count_demand(
    radio: Radio,
    table: Table,
    cells: Cells,
    queues: Queues,
    row: int,
    window_s: float,
    sinr: Floats,
    score: Floats,
    sums: Floats,
) -> None:
    """A BS's demand is that of the users who would prefer it to all others that are not asleep."""
    users, sites = score.shape
    waking = cells.waking_slots[row]
    for user in range(users):
        first = _best(score[user], waking, -1)
        mbps = cells.user_arrived_mbit[row, user] / window_s
        for bs in range(sites):
            if bs != first and not _would_win(score[user], waking, bs, first):
                continue
            other = _best(score[user], waking, first) if bs == first else first
            sums[_DEMAND_USERS, bs] += 1
            sums[_DEMAND, bs] += mbps
            sums[_DEMAND_BACKLOG, bs] += queues.backlog_mbit[row, user]
            sums[_DEMAND_LOAD, bs] += mbps / _capacity_mbps(radio, bs, sinr[user, bs])
            if other < 0 or table[other].tier != table[bs].tier:
                sums[_SOLE, bs] += mbps
            if other >= 0:
                sums[_SHIFTED, bs] += mbps / _capacity_mbps(radio, other, sinr[user, other])
                sums[_NEIGHBOUR_LOAD, bs] += sums[_LOAD, other]
                sums[_NEIGHBOUR_PRESSURE, bs] += sums[_PRESSURE, other]
                sums[_WITH_NEIGHBOUR, bs] += 1
    for bs in range(sites):
        sums[_DEMAND_LOAD, bs] = min(sums[_DEMAND_LOAD, bs], MOST_LOAD)
        sums[_SHIFTED, bs] = min(sums[_SHIFTED, bs], MOST_LOAD)
        sums[_NEIGHBOUR_LOAD, bs] /= max(sums[_WITH_NEIGHBOUR, bs], 1.0)
        sums[_NEIGHBOUR_PRESSURE, bs] /= max(sums[_WITH_NEIGHBOUR, bs], 1.0)


@stage
def _count_rivals(table: Table, waking: Ints, score: Floats, sums: Floats) -> None:
    """Neighbours that all sleep or wake at once undo each other's gain, so one must go first."""
    (users, sites), need = score.shape, sums[_SHIFTED]
    for user in range(users):
        first = _best(score[user], waking, -1)
        other = _best(score[user], waking, first)
        if other >= 0 and table[other].can_sleep:
            sums[_OUTRANKED, first] += need[other] < need[first]
        top = 0.0
        for bs in range(sites):
            top = max(top, need[bs] * _would_win(score[user], waking, bs, first))
        for bs in range(sites):
            sums[_OUTRANKED, bs] += _would_win(score[user], waking, bs, first) & (need[bs] < top)
    for bs in range(sites):
        sums[_OUTRANKED, bs] /= max(sums[_DEMAND_USERS, bs], 1.0)


@inline
def _would_win(score: Floats, waking: Ints, bs: int, first: int) -> bool:
    """Whether `bs` is asleep, and the user would prefer it to `first`."""
    return (waking[bs] == ASLEEP) & (score[bs] > (score[first] if first >= 0 else 0.0))


@inline
def _best(score: Floats, waking: Ints, without: int) -> int:
    """Of the BSs that are not asleep, or -1."""
    best, top = -1, 0.0
    for bs in range(len(score)):
        own = score[bs] * ((waking[bs] != ASLEEP) & (bs != without))
        best, top = bs if own > top else best, max(own, top)
    return best


@inline
def _capacity_mbps(radio: Radio, bs: int, sinr: float) -> float:
    return radio.rules.stations[bs].max_active_beams * link_mbps(radio, bs, sinr) + 1e-300
