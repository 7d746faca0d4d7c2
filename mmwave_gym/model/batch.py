"""A batch of drops: the one route from Python into the generation and scoring kernels."""

import math
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.channels.base import Source
from mmwave_gym.channels.given import Given
from mmwave_gym.channels.registry import channel_of
from mmwave_gym.config import Config
from mmwave_gym.kernels.records import allocate_drops, radio_of
from mmwave_gym.kernels.scoring import METRICS, score_actions
from mmwave_gym.model.outcome import Outcome
from mmwave_gym.spaces import OBSERVED, Observation
from mmwave_gym.support.threads import run_in_parts
from mmwave_gym.typing import Floats32

_NO_FACTOR = np.empty((0, 0, 0), np.float32)
_SCORING_SPEED = 3  # links scored in the time that it takes to draw one

_observed = attrgetter(*OBSERVED)


class DropBatch:
    """Storage for `size` drops of one configuration. Callers check their input first.

    A small step takes microseconds, so these methods avoid every NumPy call that they can.
    """

    def __init__(self, config: Config, size: int, threads: int = 1) -> None:
        self.config, self.threads = config, threads
        self.radio = radio_of(config)
        self.arrays = allocate_drops(size, *config.shape)
        self.keys = np.zeros(size, np.uint64)
        self._rows, self.links = np.arange(size, dtype=np.int64), math.prod(config.shape)

    @cached_property
    def channel(self) -> Source:
        """Made on first use: a batch that only scores needs none."""
        return channel_of(self.config)

    def draw(self, given: Given, rows: NDArray[np.int64] | None = None) -> None:
        """Replace `rows`, by default all, with the drops that their `keys` name."""
        if given.positions_m is not None and given.present is not None:
            where = ... if rows is None else rows
            self.arrays.positions_m[where] = given.positions_m
            self.arrays.present[where] = given.present
        self.channel.fill(self.arrays, self._rows if rows is None else rows, self.keys, given)

    def observe_one(self) -> Observation:
        """A fresh copy of what policies see of the first drop."""
        arrays = _observed(self.arrays)
        return {key: array[0].copy() for key, array in zip(OBSERVED, arrays, strict=False)}

    def blank_observations(self) -> Observation:
        return {key: np.empty_like(getattr(self.arrays, key)) for key in OBSERVED}

    def observe_into(self, observations: Observation, part: slice) -> None:
        for key, values in observations.items():
            values[part] = getattr(self.arrays, key)[part]

    def give_away(self) -> Observation:
        """The observations without a copy. Every drop must then be drawn anew."""
        observations = dict(zip(OBSERVED, _observed(self.arrays), strict=True))
        self.arrays = self.arrays._replace(**self.blank_observations())
        return observations

    def extract(self, row: int) -> "DropBatch":
        """A batch with a copy of one drop."""
        one = DropBatch(self.config, 1)
        one.keys[0] = self.keys[row]
        for name in one.arrays._fields:
            getattr(one.arrays, name)[0] = getattr(self.arrays, name)[row]
        return one

    def score_one(self, weights: Floats32, airtime: Floats32 | None = None) -> Outcome:
        """Score a (users, BSs) action on a batch of one drop."""
        results = _blank_results(1, *weights.shape)
        factor = _NO_FACTOR if airtime is None else airtime[None]
        score_actions(
            self.radio, self.arrays, self._rows, weights[None], factor, _NO_FACTOR, *results
        )
        shares, link_rate_mbps, user_rate_mbps, metrics = results
        present = self.arrays.present[0].copy()
        return Outcome(
            self.config, present, shares[0], link_rate_mbps[0], user_rate_mbps[0], metrics[0]
        )

    def score(
        self, weights: Floats32, airtime: Floats32 | None = None, power: Floats32 | None = None
    ) -> Outcome:
        """Score (..., users, BSs) weights. With several drops, the first axis runs over them."""
        *stack, users, sites = weights.shape
        actions = math.prod(stack)
        rows = self._rows.repeat(actions // len(self._rows))
        flat = weights.reshape(actions, users, sites)
        factors = [_NO_FACTOR if f is None else f.reshape(flat.shape) for f in (airtime, power)]
        results = _blank_results(actions, users, sites)
        split = (rows, flat, *factors, *results)

        def work(part: slice) -> None:
            score_actions(self.radio, self.arrays, *[array[part] for array in split])

        run_in_parts(work, actions, self.links / _SCORING_SPEED, self.threads)
        arrays = (self.arrays.present[rows], *results)
        return Outcome(self.config, *(array.reshape(*stack, *array.shape[1:]) for array in arrays))


def _blank_results(actions: int, users: int, sites: int) -> tuple[Any, ...]:
    return (
        np.empty((actions, users, sites), np.float32),
        np.empty((actions, users, sites), np.float32),
        np.empty((actions, users)),
        np.empty((actions, len(METRICS))),
    )
