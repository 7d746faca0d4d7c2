"""Random waypoints and Gauss-Markov movement, with arrivals and departures."""

import math

import numpy as np

from mmwave_gym.channels.given import Given
from mmwave_gym.config import Config
from mmwave_gym.kernels.motion import Crowd, Motion, move_crowds
from mmwave_gym.movement.base import Mover, leave_probability
from mmwave_gym.parts.slot import Slot
from mmwave_gym.typing import State


class Wandering(Mover):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        if config.channel_map is not None:
            raise ValueError(
                f"mobility_model={config.mobility_model!r} would walk through the buildings of a "
                "channel_map: set mobility_model='streets', or give trajectories"
            )
        self._motion = Motion(
            gauss_markov=config.mobility_model == "gauss_markov",
            step_m=config.speed_m_s * config.slot_s,
            memory=math.exp(-config.slot_s / config.velocity_memory_s),
            leave_probability=leave_probability(config),
        )
        self._crowds: Crowd | None = None

    def state(self) -> State:
        return {name: np.zeros((self.config.max_users, 2)) for name in ("goal_m", "drift_m")}

    def begin(self, slot: Slot, given: Given) -> None:
        self.advance(slot)
        if given.positions_m is not None and given.present is not None:
            for arrays in (slot.state, slot.batch.arrays._asdict()):
                arrays["positions_m"][slot.where] = given.positions_m
                arrays["present"][slot.where] = given.present

    def advance(self, slot: Slot) -> None:
        batch, drops = slot.batch, slot.batch.arrays
        self._crowds = self._crowds or Crowd._make(slot.state[name] for name in Crowd._fields)
        where = slot.rows, batch.keys, slot.state["slot"], drops.positions_m, drops.present
        move_crowds(batch.radio.area, self._motion, self._crowds, *where)
