"""A reward as a concave, piecewise linear function of each user's rate."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.config import Config
from mmwave_gym.typing import Flags, Floats


class Utility(NamedTuple):
    """A slot's reward is at most `offset` plus the worth of the segments that users' rates fill.

    The arrays have an entry for each segment, in order of user and then of falling worth.
    """

    user: NDArray[np.intp]
    start_mbps: Floats
    end_mbps: Floats  # may be inf
    worth_per_mbps: Floats
    offset: float = 0.0

    def value(self, rate_mbps: Floats) -> float:
        """The worth of the (users,) rates."""
        filled_mbps = rate_mbps[self.user].clip(self.start_mbps, self.end_mbps) - self.start_mbps
        return self.offset + float(self.worth_per_mbps @ filled_mbps)


def linear_utility(config: Config, reward: str, present: Flags) -> Utility:
    """The reward "objective", "sum_rate" or "satisfaction", exactly."""
    users = np.flatnonzero(present)
    min_rate_mbps = np.broadcast_to(config.min_rate_mbps, config.max_users)[users]
    zeros = np.zeros(len(users))
    if reward == "satisfaction":
        return Utility(users, zeros, min_rate_mbps, 1 / (len(users) * min_rate_mbps))
    per_mbps = zeros + (unit := 1 / (1000 * config.num_users))
    if reward == "sum_rate":
        return Utility(users, zeros, zeros + np.inf, per_mbps)
    penalty = config.penalty_mbps * unit
    return Utility(
        users.repeat(2),
        np.column_stack([zeros, min_rate_mbps]).ravel(),
        np.column_stack([min_rate_mbps, zeros + np.inf]).ravel(),
        np.column_stack([per_mbps + penalty / min_rate_mbps, per_mbps]).ravel(),
        -penalty * len(users),
    )


class Tangents:
    """Tangents to each user's ln(1 + rate), which bound proportional fairness from above.

    Args:
        top_mbps: (users,) a rate that each user cannot exceed.
        per_octave: how many tangents to start with for each halving of that rate.
    """

    _OCTAVES = 7

    def __init__(self, config: Config, top_mbps: Floats, per_octave: int = 1) -> None:
        self._unit = 1 / config.num_users
        self._users = np.flatnonzero(top_mbps > 0)
        # Tangents touch at whole steps of ln(1 + rate), so that no segment is vanishingly short.
        # Between neighbours they are step² / 8 too high: 2e-6 of the largest utility, or less.
        self._step = 0.004 * np.sqrt(np.clip(np.log1p(top_mbps.max()), 1e-12, 1))
        self._points = np.empty((0, 2), np.intp)  # user, steps
        halvings = np.arange(self._OCTAVES * per_octave + 1) / per_octave
        self.add(0 * top_mbps, *np.outer(0.5**halvings, top_mbps))

    def add(self, *rates_mbps: Floats) -> bool:
        """Add tangents at each of the (users,) rates, and tell whether any was new."""
        steps = np.rint(np.log1p(np.array(rates_mbps)[:, self._users]) / self._step)
        points = np.column_stack([np.tile(self._users, len(steps)), steps.astype(np.intp).ravel()])
        known = len(self._points)
        self._points = np.unique(np.concatenate([self._points, points]), axis=0)
        return len(self._points) > known

    def utility(self) -> Utility:
        """The lowest of each user's tangents."""
        user, steps = self._points.T
        level = steps * self._step
        # Every user's first tangent is at 0. The others take over where they cross the one before.
        later = np.flatnonzero(steps)
        apart = level[later] - level[later - 1]
        start_mbps, end_mbps = np.zeros(len(user)), np.full(len(user), np.inf)
        crossing = level[later] + np.log(apart / np.expm1(apart))
        start_mbps[later] = end_mbps[later - 1] = np.expm1(crossing)
        return Utility(user, start_mbps, end_mbps, self._unit * np.exp(-level))
