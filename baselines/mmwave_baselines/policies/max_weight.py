"""A back-pressure rule for users with queues. See docs/reference/policies.md."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mmwave_baselines.bounds.prices.batch import Demands, solve_arrays
from mmwave_baselines.bounds.solvers import Steps
from mmwave_baselines.planning.admission import STANDBY_WEIGHT, admitted
from mmwave_baselines.policy import Policy
from mmwave_gym.envs.access import threads_of
from mmwave_gym.features import Scope, shows
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats32

_GAP = 0.002
_LEAST_MBPS = 1e-6


class MaxWeight(Policy):
    """Maximise the data sent in this slot, each user's weighed by its backlog, by `prices`.

    A user counts only up to its backlog. Without queues, every user has the same weight and wants
    its minimum rate.

    Args:
        exponent: a Mbit is worth its user's backlog to this power. The classic rule has 1.
        switching: how much of a new link's cost to count. At 0 it is ignored.
        standby: whether to hold every further link that the limits allow, so that it is not new
            when data comes. Links in place come first.
        steps: how often the prices may move.
    """

    scope = Scope(models=("rate cap", "tiers", "handover", "traffic"))

    def __init__(
        self,
        env: Any,
        *,
        exponent: Annotated[float, Field(ge=-2, le=4)] = 0.1,
        switching: Annotated[float, Field(ge=0, le=4)] = 1.0,
        standby: bool = True,
        steps: Steps = 100,
    ) -> None:
        super().__init__(env)
        self.exponent, self.switching, self.standby = exponent, switching, standby
        self._budget = steps, _GAP, threads_of(env)

    def weights(self, observations: Observation) -> Floats32:
        config, seen = self.config, observations
        need_mbps = seen["min_rate_mbps"].astype(float)
        if shows(seen, "traffic"):
            need_mbps = seen["backlog_mbit"].astype(float) / config.slot_s
        waiting, need_mbps = need_mbps > 0, np.maximum(need_mbps, _LEAST_MBPS)
        worth = need_mbps ** (1 + self.exponent) * waiting
        worth /= np.maximum(worth.max(axis=-1, keepdims=True), 1e-300)
        airtime = seen["airtime"] ** self.switching if shows(seen, "handover") else None
        eligible = seen["action_mask"] > 0
        asked = eligible & waiting[..., None] & (True if airtime is None else airtime > 0)
        planned = seen | {"action_mask": asked, "snr_db": seen["sinr_db"]}
        demands = Demands(need_mbps, worth, airtime)
        shares, _ = solve_arrays(config, planned, demands, *self._budget)
        if not (self.standby and shows(seen, "handover")) or config.overhead_per_connection:
            return shares
        priority = 1000 * (shares > 0) + 300 * seen["links"].astype(float) + seen["sinr_db"]
        return np.maximum(shares, STANDBY_WEIGHT * admitted(config, seen, eligible, priority))
