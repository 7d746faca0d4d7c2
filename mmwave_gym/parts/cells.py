"""BSs take settings, and users attach to them by rule. See docs/environments/cells.md."""

import numpy as np
from gymnasium.spaces import Box

from mmwave_gym.config import CONTROLS, Config
from mmwave_gym.kernels import cells
from mmwave_gym.kernels.cell_reports import MOST_LOAD, REPORTED, report_cells
from mmwave_gym.kernels.queues import Queues
from mmwave_gym.model.cell_actions import levels_of, usual_settings
from mmwave_gym.model.controls import Controls
from mmwave_gym.model.outcome import Outcome
from mmwave_gym.parts.base import BoundPart
from mmwave_gym.parts.handover import slots_within
from mmwave_gym.parts.slot import Slot
from mmwave_gym.parts.traffic import Traffic
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import Observation
from mmwave_gym.support.threads import run_in_parts
from mmwave_gym.typing import Floats, Floats32, State


def cell_table(config: Config) -> np.ndarray:
    """(BSs,) of `kernels.cells.CELL`."""
    physics, table = Physics.of(config), np.zeros(config.num_bs, cells.CELL)
    for name in ("bias_db", "sleep_w", "idle_w", "full_w", "can_sleep"):
        table[name] = physics.by_bs(lambda tier, name=name: getattr(tier, name))  # type: ignore[misc]
    table["wake_slots"] = physics.by_bs(lambda tier: slots_within(tier.wake_s, config.slot_s))
    table["tier"] = physics.tier
    return table


class Cells(BoundPart):
    """It follows `Traffic` in the list of parts, whose queues it reads."""

    feature, metrics = "cells", cells.DRAWN
    in_outcome, in_drop = ("settings", "bs_load", "bs_power_w"), ("waking_slots",)

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        if config.episode_slots % config.decision_slots:
            raise ValueError(
                f"episode_slots={config.episode_slots} is not a whole number of steps, which have "
                f"decision_slots={config.decision_slots}: change one of the two"
            )
        self._table, self._timing = cell_table(config), (config.slot_s, config.decision_slots)

    def state(self) -> State:
        users, sites = self.config.shape
        own = cells.Cells(
            usual_settings(self.config),
            np.zeros(sites, np.int32),
            np.zeros(sites, np.int32),
            np.zeros((users, sites), np.int8),
            np.zeros((4, sites)),
            np.zeros(users),
            np.zeros(sites),
            np.zeros(sites),
        )
        return own._asdict() | {"cell_reports": np.zeros((len(REPORTED), sites), np.float32)}

    def bind(self, state: State, metrics: Floats) -> None:
        self._cells = cells.Cells._make(state[name] for name in cells.Cells._fields)
        self._queues = Queues._make(state[name] for name in Queues._fields)
        self._state, self._drawn = state, metrics
        self._weights = np.zeros(state["attached"].shape, np.float32)

    def report_arrays(self) -> Observation:
        """(episodes, BSs) views of what the BSs report."""
        return dict(zip(REPORTED, self._state["cell_reports"].swapaxes(0, 1), strict=True))

    def report_spaces(self) -> dict[str, Box]:
        config, users = self.config, self.config.max_users
        most_mbit = users * Traffic(config).observed()["backlog_mbit"][1]
        highest = {
            "waking_s": (self._table["wake_slots"].max() + 1) * config.slot_s,
            "since_switch_s": (config.episode_slots + 1) * config.slot_s,
            "waited_s": config.deadline_s,
            **dict.fromkeys(("users", "demand_users"), users),
            **dict.fromkeys(("backlog_mbit", "demand_backlog_mbit"), most_mbit),
            **dict.fromkeys(
                ("dropped_mbps", "demand_mbps", "sole_mbps"), most_mbit / config.slot_s
            ),
            **dict.fromkeys(("beam_pressure", "neighbour_pressure"), config.num_bs_beams),
            **dict.fromkeys(("demand_load", "shifted_load"), MOST_LOAD),
        }
        ranges = {name: (0.0, highest.get(name, 1.0)) for name in REPORTED}
        for control, usual in list(zip(CONTROLS, usual_settings(config)[0], strict=True))[1:]:
            levels = (usual, *levels_of(config, control))
            ranges[f"{control}_db"] = min(levels) - 1, max(levels) + 1
        return {name: Box(*ranges[name], (config.num_bs,), np.float32) for name in REPORTED}

    def command(self, slot: Slot, settings: Floats32) -> Floats32 | None:
        """Take (episodes, BSs, 4) settings, and return each link's power if that is a control."""
        cells.command(self._table, self._cells, slot.rows, self._state["slot"], settings)
        if "power" not in self.config.controls:
            return None
        power = 10 ** (settings[:, None, :, cells.POWER] / 10)
        return np.ascontiguousarray(np.broadcast_to(power, self._weights.shape))

    def attach(self, slot: Slot, power: Floats32 | None) -> Controls:
        """The links of this slot."""
        batch, fixed = slot.batch, (slot.batch.radio, self._table, self._cells, slot.batch.arrays)
        more = self._queues.backlog_mbit, self._state["links"], self._timing[0], self._weights
        if len(slot) == 1:
            cells.attach_users(*fixed, slot.rows, *more)
        else:
            work = lambda part: cells.attach_users(*fixed, slot.rows[part], *more)  # noqa: E731
            run_in_parts(work, len(slot), batch.links / 3, batch.threads)
        return Controls(self._weights, power=power)

    def before_decision(self, slot: Slot) -> None:
        batch, state = slot.batch, self._state
        own = self._table, self._cells, self._queues, batch.arrays
        when = slot.rows, state["slot"], state["arrived"], self._timing
        report_cells(batch.radio, *own, *when, state["cell_reports"])

    def after_scoring(self, slot: Slot, outcome: Outcome) -> None:
        own = self._table, self._cells, self._queues
        cells.draw_power(slot.batch.radio, *own, slot.rows, self._drawn)
