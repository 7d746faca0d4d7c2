"""Rules by which each BS sets itself. studies/tune_cell_rules.py gave their defaults."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from mmwave_baselines.cell_policy import Controller
from mmwave_gym.config import Offset
from mmwave_gym.features import Scope
from mmwave_gym.spaces import Observation
from mmwave_gym.support.settings import NonNegative

Gain = Annotated[float, Field(ge=0, le=1000)]

_SCOPE = Scope(models=("tiers", "traffic", "cells"))


class AlwaysOn(Controller):
    """No control: every BS is awake, at full power and with no offset."""

    information, scope = "cell", Scope(models=("cells",))

    def settings(self, observations: Observation) -> Mapping[str, ArrayLike]:
        return {}


class LoadBalance(Controller):
    """A BS raises its offset while it has fewer beams to serve than its neighbours have.

    Args:
        gain_db: the change of the offset for a difference of 1 in `beam_pressure`.
        keep: the share of the last offset that stays.
        anchor_db: is added for a BS that cannot sleep, whose power the reward does not count.
    """

    information, scope, needs = "cell", _SCOPE, ("offset",)

    def __init__(
        self,
        env: Any,
        *,
        gain_db: Gain = 5.87,
        keep: Annotated[float, Field(ge=0, le=1)] = 0.433,
        anchor_db: Offset = -18.3,
    ) -> None:
        super().__init__(env)
        self.gain_db, self.keep, self.anchor_db = gain_db, keep, anchor_db

    def settings(self, observations: Observation) -> Mapping[str, ArrayLike]:
        room = observations["neighbour_pressure"] - observations["beam_pressure"]
        anchor_db = self.anchor_db * (1 - observations["can_sleep"])
        return {"offset": self.keep * observations["offset_db"] + self.gain_db * room + anchor_db}


class SleepThreshold(Controller):
    """A BS sleeps when its neighbours could take its demand, and wakes when they fall behind.

    Its need is the `shifted_load` that its demand puts on them, plus weighted terms.

    Args:
        sleep_below: the need under which it sleeps.
        wake_above: the need over which it wakes.
        per_pressure: the weight of `demand_load` times `neighbour_pressure`.
        per_gbit: the weight of `demand_backlog_mbit`, in Gbit.
        per_user: the weight of `demand_users`.
        per_rival: the weight of `outranked`, by which it holds back from either change.
        balance: whether to set offsets too, as `load-balance` does with the next three.
    """

    information, scope, needs = "cell", _SCOPE, ("sleep",)

    def __init__(
        self,
        env: Any,
        *,
        sleep_below: NonNegative = 0.706,
        wake_above: NonNegative = 1.23,
        per_pressure: NonNegative = 4.14,
        per_gbit: NonNegative = 1.85,
        per_user: NonNegative = 0.00202,
        per_rival: NonNegative = 2.64,
        balance: bool = True,
        gain_db: Gain = 0.106,
        keep: Annotated[float, Field(ge=0, le=1)] = 1.0,
        anchor_db: Offset = -8.97,
    ) -> None:
        super().__init__(env)
        self.sleep_below, self.wake_above = sleep_below, wake_above
        self.per_pressure, self.per_gbit, self.per_user = per_pressure, per_gbit, per_user
        self.per_rival, self._offsets = per_rival, None
        if balance and "offset" in self.config.controls:
            self._offsets = LoadBalance(env, gain_db=gain_db, keep=keep, anchor_db=anchor_db)

    def settings(self, observations: Observation) -> Mapping[str, ArrayLike]:
        seen = observations
        need = (
            seen["shifted_load"]
            + self.per_pressure * seen["demand_load"] * seen["neighbour_pressure"]
            + self.per_gbit * seen["demand_backlog_mbit"] / 1000
            + self.per_user * seen["demand_users"]
        )
        caution = np.exp(self.per_rival * seen["outranked"])
        limit = np.where(seen["asleep"] > 0, self.wake_above * caution, self.sleep_below / caution)
        sleep = {"sleep": (need < limit) & (seen["can_sleep"] > 0)}
        return {**sleep, **(self._offsets.settings(seen) if self._offsets else {})}
