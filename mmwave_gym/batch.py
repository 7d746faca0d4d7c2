"""A batch of drops: the one route from Python into the generation and scoring kernels."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.config import Config
from mmwave_gym.kernels.generation import generate_drops
from mmwave_gym.kernels.records import Floats32, allocate_drops, radio_of
from mmwave_gym.kernels.scoring import METRICS, score_actions
from mmwave_gym.options import Given
from mmwave_gym.outcome import Outcome
from mmwave_gym.spaces import LINK_KEYS, Observation
from mmwave_gym.threads import run_in_parts

_NO_LOSS = np.empty(0)
_NO_FADING = np.empty((0, 0))
_NO_FACTOR = np.empty((0, 0, 0), np.float32)


class DropBatch:
    """Storage for `size` drops of one configuration. Callers check their input first."""

    def __init__(self, config: Config, size: int, threads: int = 1) -> None:
        self.config = config
        self.radio = radio_of(config)
        self.shape = config.shape
        self.arrays = allocate_drops(size, *self.shape)
        self.keys = np.zeros(size, np.uint64)
        self.threads = threads

    def draw(self, rows: NDArray[np.int64], keys: Sequence[int], given: Given) -> None:
        """Replace `rows` with the drops that `keys` name."""
        self.keys[rows] = np.array(keys, np.uint64)
        place = given.positions_m is None
        if not place:
            self.arrays.positions_m[rows] = given.positions_m
            self.arrays.present[rows] = 1 if given.present is None else given.present
        loss_db = _NO_LOSS if given.path_loss_db is None else given.path_loss_db.ravel()
        fading = _NO_FADING if given.fading is None else given.fading.reshape(3, -1)

        def work(part: slice) -> None:
            generate_drops(self.radio, self.arrays, rows[part], self.keys, place, loss_db, fading)

        run_in_parts(work, len(rows), math.prod(self.shape), self.threads)

    def observe(self, row: int | slice = slice(None)) -> Observation:
        """A fresh copy of what policies see: of one drop, or with a leading axis."""
        observation = {key: getattr(self.arrays, key)[row].copy() for key in LINK_KEYS}
        present = observation["present"] = self.arrays.present[row].copy()
        observation["min_rate_mbps"] = (present * self.radio.min_rate_mbps).astype(np.float32)
        return observation

    def score(
        self, weights: Floats32, airtime: Floats32 | None = None, power: Floats32 | None = None
    ) -> Outcome:
        """Score (..., users, BSs) weights. With several drops, the first axis runs over them."""
        stack, (users, sites) = weights.shape[:-2], self.shape
        actions, drops = math.prod(stack), len(self.keys)
        rows = np.arange(drops).repeat(actions // drops)
        flat = weights.reshape(actions, users, sites)
        factors = [_NO_FACTOR if f is None else f.reshape(flat.shape) for f in (airtime, power)]
        shares, link_rate_mbps = np.zeros(flat.shape, np.float32), np.zeros(flat.shape, np.float32)
        user_rate_mbps, metrics = np.zeros((actions, users)), np.zeros((actions, len(METRICS)))
        arrays = (rows, flat, *factors, shares, link_rate_mbps, user_rate_mbps, metrics)

        def work(part: slice) -> None:
            score_actions(self.radio, self.arrays, *[array[part] for array in arrays])

        run_in_parts(work, actions, users * sites, self.threads)
        return Outcome(
            self.config,
            self.arrays.present.take(rows, axis=0).reshape(*stack, users),
            shares.reshape(weights.shape),
            link_rate_mbps.reshape(weights.shape),
            user_rate_mbps.reshape(*stack, users),
            metrics.reshape(*stack, len(METRICS)),
        )
