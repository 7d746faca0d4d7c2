"""The episode bound for the reward `timely`. docs/theory/episode.md has the proof."""

import numpy as np

from mmwave_baselines.bounds.slots import Indices, Slots
from mmwave_baselines.bounds.solvers import Program
from mmwave_baselines.bounds.utility import Utility
from mmwave_gym.config import Config
from mmwave_gym.parts.traffic import mean_offered_mbit
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats


class QueuedSlots(Slots):
    """Slots whose rates earn nothing themselves, and limit the data that is sent.

    A variable for each user, slot and age is the part of one arrival that is sent in that slot.
    """

    def __init__(self, config: Config, crowding: float = 1.0) -> None:
        super().__init__(config)
        self._per_mbit = 1 / (mean_offered_mbit(config) * crowding)
        self._arrivals: list[tuple[np.ndarray, np.ndarray]] = []

    def add_queued(
        self, seen: Observation, new_mbps: Floats, kept_mbps: Floats, waiting_mbit: Floats
    ) -> float:
        """Add the next slot. `waiting_mbit` (users, ages) is what would wait if none were sent.

        Returns the worth of the data that this slot is the first to see, if all were sent at once.
        """
        config, number = self._config, len(self._arrivals)
        utility, segments = self._segments(waiting_mbit)
        pieces = self.add(seen, utility, new_mbps, kept_mbps).pieces

        user, age = np.nonzero(waiting_mbit)
        mbit = waiting_mbit[user, age]
        worth = self._per_mbit * mbit * (1 - age * config.slot_s / config.deadline_s)
        sent = self._variables(worth)
        carried = pieces.segment, pieces.column, -pieces.fill
        segment = segments[user, age]
        part = mbit / (utility.end_mbps[segment] * config.slot_s)
        self._rows.add(len(utility.user), 0, (segment, sent, part), carried)
        self._arrivals.append(((number - age) * config.max_users + user, sent))
        return float(worth[(age == 0) | (number == 0)].sum())

    def program(self) -> Program:
        """The program, in which each arrival is sent at most once. Call it once."""
        arrival, sent = map(np.concatenate, zip(*self._arrivals, strict=True))
        arrivals, row = np.unique(arrival, return_inverse=True)
        self._rows.add(len(arrivals), 1, (row, sent, 1))
        return super().program()

    def _segments(self, waiting_mbit: Floats) -> tuple[Utility, Indices]:
        """The rate that sends each user's data in one slot, and (users, ages) its segments."""
        total_mbit = waiting_mbit.sum(axis=1)
        users = np.flatnonzero(total_mbit)
        nothing, number = np.zeros(len(users)), np.cumsum(total_mbit > 0) - 1
        utility = Utility(users, nothing, total_mbit[users] / self._config.slot_s, nothing)
        return utility, np.broadcast_to(number[:, None], waiting_mbit.shape)
