"""Links last from slot to slot, and changing one costs time."""

import math

import numpy as np

from mmwave_gym.kernels.handover import (
    CHANGES,
    Held,
    blank_held,
    carry_over,
    charge_links,
    note_changes,
)
from mmwave_gym.model.controls import Controls
from mmwave_gym.model.outcome import SATISFIED, Outcome
from mmwave_gym.parts.base import BoundPart
from mmwave_gym.parts.slot import Slot
from mmwave_gym.physics import radio_of
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats, Floats32, State

PING_PONG_S = 1.0  # TR 36.839's minimum time of stay


def slots_within(duration_s: float, slot_s: float) -> int:
    """How many slots begin less than `duration_s` after a slot does, that one included."""
    return math.ceil(min(duration_s / slot_s - 1e-9, 2**31 - 1))  # the slack keeps 0.3 / 0.1 at 3


class Handover(BoundPart):
    feature, metrics = "handover", CHANGES

    def state(self) -> State:
        return blank_held(*self.config.shape)._asdict()

    def observed(self) -> dict[str, tuple[float, float]]:
        return {"links": (0, 1), "airtime": (0, 1)}

    def bind(self, state: State, metrics: Floats) -> None:
        self._held, self._changes = Held._make(state[name] for name in Held._fields), metrics
        self._arrived = state["arrived"]
        self._costs = self.config.new_link_cost, self.config.beam_switch_cost
        self._enough_mbps = SATISFIED * radio_of(self.config).min_rate_mbps
        self._recent_slots = slots_within(PING_PONG_S, self.config.slot_s)

    def before_decision(self, slot: Slot) -> None:
        drops = slot.batch.arrays
        beams = drops.bs_beam, drops.user_beam
        carry_over(self._held, slot.rows, *beams, drops.present, self._arrived, self._costs)

    def before_scoring(self, slot: Slot, weights: Floats32) -> Controls:
        return Controls(weights, self._held.airtime[slot.where])

    def after_scoring(self, slot: Slot, outcome: Outcome) -> None:
        drops = slot.batch.arrays
        results = outcome.shares, outcome.user_rate_mbps, drops.present, drops.usable
        note_changes(
            self._held, slot.rows, *results, self._enough_mbps, self._recent_slots, self._changes
        )

    def recall(self, slot: Slot, previous: Outcome | None, observation: Observation) -> None:
        links = observation["links"]
        if previous is not None and previous.shares.shape != links.shape:
            shapes = f"{previous.shares.shape}, expected {links.shape}"
            raise ValueError(f"the outcome has shape {shapes}")
        links[:] = 0 if previous is None else previous.shares > 0
        users = np.array(slot["present"][0]), self._arrived[0]
        charge_links(links, self._held.turned[0], *users, self._costs, observation["airtime"])
