"""Which stretch of a recording an episode plays. Slots count from its first time."""

import numpy as np

from mmwave_gym.routes.samples import US_PER_S, Indices
from mmwave_gym.routes.trajectories import Trajectories
from mmwave_gym.typing import Floats


class Windows:
    """Training has the earlier half of the time in which somebody is there, and testing the rest.

    Attributes:
        slots: how many the recording fills.
        apart: whether there is room for a window of each kind. If not, both share all of them.
    """

    def __init__(self, routes: Trajectories, slot_s: float, episode_slots: int) -> None:
        self._busy, self._length = _in_slots(routes.busy_us, slot_s), episode_slots
        firsts, lasts = _in_slots(routes.spans_us, slot_s)
        self._arrivals, self._departures = np.sort(firsts), np.sort(lasts + 1)
        self.slots = int(self._busy[1][-1]) + 1
        latest = self.slots - episode_slots
        self.apart = latest >= episode_slots
        if self.apart:
            middle = int(self._busy_slot(0, self.slots, np.array([0.5]))[0])
            cut = min(max(middle, episode_slots), latest)
            # An episode's last observation is of one slot more.
            self._ranges = (0, max(cut - episode_slots - 1, 0)), (cut, latest)
        else:
            self._ranges = ((0, latest if latest > 1 else 0),) * 2

    def first_slots(self, testing: bool, shares: Floats) -> Indices:
        """For numbers in [0, 1), evenly among the windows that begin with somebody there."""
        return self._busy_slot(*self._ranges[testing], shares)

    def mean_users(self, first_slots: Indices) -> Floats:
        """In each of these windows."""
        ends = np.stack([first_slots, first_slots + self._length])
        before, after = _waited(self._arrivals, ends) - _waited(self._departures, ends)
        return (after - before) / self._length

    def _busy_slot(self, low: int, high: int, shares: Floats) -> Indices:
        firsts, lasts = self._busy[0].clip(min=low), self._busy[1].clip(max=high)
        counts = (lasts - firsts + 1).clip(min=0)
        if not counts.any():  # the last window then has the last users
            return np.full(len(shares), high)
        ends = np.cumsum(counts)
        places = (shares * ends[-1]).astype(np.int64)
        stretch = np.searchsorted(ends, places, side="right")
        return lasts[stretch] + 1 - (ends[stretch] - places)


def _in_slots(spans_us: Floats, slot_s: float) -> tuple[Indices, Indices]:
    """The first and the last slot of those (n, 2) spans that have any."""
    # The slack makes up for times that were rounded to microseconds.
    begins, ends = ((spans_us + np.array([-0.5, 0.5])) / (slot_s * US_PER_S)).T
    firsts, lasts = np.ceil(begins).astype(np.int64), np.floor(ends).astype(np.int64)
    return firsts[firsts <= lasts].clip(min=0), lasts[firsts <= lasts]


def _waited(events: Indices, slots: Indices) -> Indices:
    """For each of `slots`, the slots since each of the sorted `events` before it, summed."""
    past = np.searchsorted(events, slots)
    return past * slots - np.append(0, events[: past.max(initial=0)].cumsum())[past]
