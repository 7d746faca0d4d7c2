"""After a link failure, a user cannot connect for a while."""

import numpy as np

from mmwave_gym.config import Config
from mmwave_gym.kernels.recovery import bar_failed
from mmwave_gym.parts.base import BoundPart
from mmwave_gym.parts.handover import slots_within
from mmwave_gym.parts.slot import Slot
from mmwave_gym.typing import Floats, State


class Recovery(BoundPart):
    """It follows the parts that change the channel, since they decide which links are usable."""

    feature = "recovery"

    @classmethod
    def applies(cls, config: Config) -> bool:
        return config.recovery_s > 0

    def state(self) -> State:
        return {"barred_slots": np.zeros(self.config.max_users, np.int32)}

    def bind(self, state: State, metrics: Floats) -> None:
        slots = max(slots_within(self.config.recovery_s, self.config.slot_s), 1)
        self._terms = state["links"], state["arrived"], slots, state["barred_slots"]

    def before_decision(self, slot: Slot) -> None:
        bar_failed(slot.batch.arrays, slot.rows, *self._terms)
