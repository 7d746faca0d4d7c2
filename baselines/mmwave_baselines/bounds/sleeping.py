"""The episode bound where BSs can sleep. docs/theory/cells.md has the proof."""

import numpy as np

from mmwave_baselines.bounds.slots import Indices
from mmwave_baselines.bounds.timely import QueuedSlots
from mmwave_baselines.bounds.utility import Utility
from mmwave_gym.config import Config
from mmwave_gym.parts.cells import cell_table
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats


class SleepingSlots(QueuedSlots):
    """Each BS is on to some degree in each step, and serves no more than that in each slot.

    It must begin at the first slot of a step.
    """

    _users_limited = False  # which spares a variable for each link

    def __init__(self, config: Config, crowding: float = 1.0) -> None:
        super().__init__(config, crowding)
        self._cells = cells = cell_table(config)
        self._most_beams = Physics.of(config).max_active_beams
        full_w = (cells["can_sleep"] * cells["full_w"]).sum()
        per_w = cells["can_sleep"] * config.energy_weight / (full_w or 1)
        # Without that control every BS is on, and nothing is left to decide about it.
        self._sleeps = cells["can_sleep"] * ("sleep" in config.controls) > 0
        least_w = np.where(self._sleeps, cells["sleep_w"], cells["idle_w"])
        self._least_cost = float(per_w @ least_w)
        self._on_cost = per_w * (cells["idle_w"] - least_w)
        self._beam_cost = per_w * (cells["full_w"] - cells["idle_w"]) / self._most_beams
        self._on: list[Indices] = []  # for each step

    def add_queued(
        self, seen: Observation, new_mbps: Floats, kept_mbps: Floats, waiting_mbit: Floats
    ) -> float:
        # With every link at its better rate, the program is half as large.
        best_mbps, number = np.maximum(new_mbps, kept_mbps), len(self._arrivals)
        worth = super().add_queued(seen, best_mbps, best_mbps, waiting_mbit)
        assert self._last is not None
        model, pieces, beam_open, _ = self._last
        self._costs.append((pieces.column, pieces.time * self._beam_cost[model.bs[pieces.link]]))
        self._offset -= self._least_cost

        rows, period, sites = self._rows, self._config.decision_slots, self._config.num_bs
        if number % period == 0:
            self._on.append(self._variables(np.zeros(sites)))
        self._costs.append((self._on[-1], self._on_cost))
        serving, bs = self._variables(np.zeros(sites)), np.arange(sites)
        # To serve now, it was on in each slot of the time that waking takes.
        first_step = (number - self._cells["wake_slots"]).clip(0) // period
        for step in range(first_step.min(), len(self._on)):
            own = np.flatnonzero((first_step <= step) & self._sleeps)
            each = np.arange(len(own))
            rows.add(len(own), 0, (each, serving[own], 1), (each, self._on[step][own], -1))
        beams, link = np.unique(beam_open, return_index=True)
        each = np.arange(len(beams))
        rows.add(len(beams), 0, (each, beams, 1), (each, serving[model.bs[link]], -1))
        rows.add(sites, 0, (model.bs[link], beams, 1), (bs, serving, -self._most_beams))
        return worth - self._least_cost

    def _segments(self, waiting_mbit: Floats) -> tuple[Utility, Indices]:
        """New data apart from old. A BS that is a tenth on then sends only a tenth of the new."""
        parts_mbit = np.column_stack([waiting_mbit[:, 0], waiting_mbit[:, 1:].sum(axis=1)])
        user, part = np.nonzero(parts_mbit)
        nothing, number = np.zeros(len(user)), np.zeros(parts_mbit.shape, np.intp)
        number[user, part] = np.arange(len(user))
        utility = Utility(user, nothing, parts_mbit[user, part] / self._config.slot_s, nothing)
        return utility, number[:, np.arange(waiting_mbit.shape[1]).clip(max=1)]
