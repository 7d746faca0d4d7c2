"""Users that come, go and move as `trajectories` says."""

import numpy as np

from mmwave_gym.channels.given import Given
from mmwave_gym.config import Config
from mmwave_gym.kernels.routes import Followers, follow_samples
from mmwave_gym.movement.base import Mover
from mmwave_gym.parts.slot import Slot
from mmwave_gym.parts.traffic import CROWDING
from mmwave_gym.routes.placement import placed
from mmwave_gym.routes.samples import US_PER_S
from mmwave_gym.routes.windows import Windows
from mmwave_gym.seeds import has_test_seed, next_key
from mmwave_gym.typing import State


class Recorded(Mover):
    """An episode's key picks its window. The lowest bit says whether that is one for testing."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        routes = config.trajectories
        assert routes is not None
        samples = placed(routes, config.origin_m, config.origin_deg)
        self._recording = samples, routes.visits.ends, config.slot_s * US_PER_S
        self._windows = Windows(routes, config.slot_s, config.episode_slots)
        self._users: Followers | None = None

    @staticmethod
    def next_key(generator: np.random.Generator) -> int:
        return next_key(generator) & ~1 | has_test_seed(generator)

    def state(self) -> State:
        progress = np.zeros((self.config.max_users, 2), np.int64)
        return {"progress": progress, "first_slot": np.zeros((), np.int64), CROWDING: np.ones(())}

    def begin(self, slot: Slot, given: Given) -> None:
        keys = slot.batch.keys[slot.where]
        shares = (keys >> np.uint64(11)) / 2.0**53
        training, testing = (self._windows.first_slots(kind, shares) for kind in (False, True))
        slot.state["first_slot"][slot.where] = first = np.where(
            keys & np.uint64(1), testing, training
        )
        users = self._windows.mean_users(first)
        slot.state[CROWDING][slot.where] = np.where(users > 0, users / self.config.mean_users, 1)
        self.advance(slot)

    def advance(self, slot: Slot) -> None:
        state, drops = slot.state, slot.batch.arrays
        self._users = self._users or Followers._make(state[name] for name in Followers._fields)
        when = slot.rows, state["first_slot"], state["slot"]
        follow_samples(*self._recording, self._users, *when, drops.positions_m, drops.present)
