"""A batch of drops: their arrays, and the one route from Python into the scoring kernel."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.channels.base import blank_drops
from mmwave_gym.config import Config
from mmwave_gym.kernels.drops import DB_RANGE, copy_drops
from mmwave_gym.kernels.reports import Reports, observe_through
from mmwave_gym.kernels.scoring import METRICS, score_actions
from mmwave_gym.model.controls import Controls, flattened
from mmwave_gym.model.outcome import Outcome
from mmwave_gym.physics import Physics, radio_of
from mmwave_gym.spaces import OBSERVED, Observation
from mmwave_gym.support.recycling import LARGE_BYTES, Recycler
from mmwave_gym.support.threads import run_in_parts
from mmwave_gym.typing import Floats32, State

ALL = slice(None)

_PICKLED = ("config", "threads", "arrays", "keys", "reported")
_NO_FACTOR = np.empty((0, 0, 0), np.float32)
_SCORING_SPEED = 3  # links scored in the time that it takes to draw one

_observed = attrgetter(*OBSERVED)


class DropBatch:
    """Storage for `size` drops of one configuration. Callers check their input first.

    A small step takes microseconds, so these methods avoid every NumPy call that they can.
    """

    reported = False  # what is observed comes from reports, which depend on what was played

    def __init__(self, config: Config, size: int, threads: int = 1) -> None:
        self.config, self.threads = config, threads
        self.radio = radio_of(config)
        self.arrays = blank_drops(config, size)
        self.keys = np.zeros(size, np.uint64)
        self.rows, self.links = np.arange(size, dtype=np.int64), math.prod(config.shape)

    @cached_property
    def empty(self) -> Callable[..., NDArray[Any]]:
        """`np.empty`, for the arrays that each step hands out."""
        return Recycler().empty if self.arrays.sinr_db.nbytes >= LARGE_BYTES else np.empty

    def copied(self, array: NDArray[Any]) -> NDArray[Any]:
        if self.empty is np.empty:
            return array.copy()
        copy = self.empty(array.shape, array.dtype)
        copy[...] = array
        return copy

    def observe_one(self, more: Sequence[tuple[str, NDArray[Any]]] = ()) -> Observation:
        """A fresh copy of what policies see of the first drop, and of `more`."""
        copy = np.ndarray.copy if self.empty is np.empty else self.copied
        return {key: copy(values) for key, values in (*self._first, *more)}

    @cached_property
    def _first(self) -> list[tuple[str, NDArray[Any]]]:
        return [(key, values[0]) for key, values in self.observed().items()]

    def observed(self) -> Observation:
        """What policies see of all drops, not copied."""
        return dict(zip(OBSERVED, _observed(self.arrays), strict=True))

    def blank_like(self, arrays: Observation) -> Observation:
        return {key: self.empty(values.shape, values.dtype) for key, values in arrays.items()}

    def give_away(self) -> Observation:
        """The observations without a copy. Every drop must then be drawn anew."""
        observations = self.observed()
        self.arrays = self.arrays._replace(**self.blank_like(observations))
        self.__dict__.pop("_first", None)
        return observations

    def extract(self, row: int) -> "DropBatch":
        """A batch with a copy of one drop."""
        one = DropBatch(self.config, 1)
        one.keys[0], one.reported = self.keys[row], self.reported
        copy_drops(self.arrays, row, one.arrays, 0)
        return one

    def revealed(self) -> "DropBatch":
        """The drops as bounds see them, with nothing that depends on what was played before.

        Reports are replaced by fresh and exact ones.
        """
        if not self.reported:
            return self
        batch, physics = (
            DropBatch(self.config, len(self.keys), self.threads),
            Physics.of(self.config),
        )
        drops, batch.keys[:] = batch.arrays, self.keys
        copy_drops(self.arrays, ALL, drops, ALL)
        snr_db = np.clip(10 * np.log10(drops.signal + 1e-300), *DB_RANGE).astype(np.float32)
        # Rounding must not take a usable link from the bound.
        np.maximum(snr_db, physics.min_snr_db, out=snr_db, where=drops.usable > 0)
        exact = Reports(snr_db, drops.signal, drops.leak, drops.user_beam, drops.user_beam)
        observe_through(batch.radio, exact, physics.for_block(physics.min_snr_db), drops)
        return batch

    def score(
        self, weights: Floats32, airtime: Floats32 | None = None, power: Floats32 | None = None
    ) -> Outcome:
        """Score (..., users, BSs) weights. With several drops, the first axis runs over them."""
        controls = flattened(Controls(weights, airtime, power))
        return self.score_flat(controls)._reshaped(weights.shape[:-2])

    def score_flat(
        self,
        controls: Controls,
        more: tuple[tuple[str, ...], State] = (METRICS, {}),
        then: Callable[[slice, Outcome], None] | None = None,
    ) -> Outcome:
        """Score (actions, users, BSs) controls. Each drop has as many actions, one after another.

        A thread that has scored some of the actions calls `then` with them and their outcome. That
        is to fill in `more`: the metrics after METRICS, and arrays like those of the state.
        """
        weights, airtime, power, sending = controls
        (actions, users, _), (names, state), rows = weights.shape, more, self.rows
        if actions != len(rows):
            rows = rows.repeat(actions // len(rows))
        results: tuple[Any, Any, Any, Any] = (
            self.empty(weights.shape, np.float32),
            self.empty(weights.shape, np.float32),
            np.empty((actions, users)),
            np.empty((actions, len(names))),
        )
        state = state and {k: np.empty((actions, *v.shape), v.dtype) for k, v in state.items()}
        present = self.arrays.present.copy() if rows is self.rows else self.arrays.present[rows]
        outcome = Outcome(self.config, present, *results, names, power, state)
        factors = (
            _NO_FACTOR if airtime is None else airtime,
            _NO_FACTOR if power is None else power,
            _NO_FACTOR if sending is None else sending,
        )
        if actions == 1:
            score_actions(self.radio, self.arrays, rows, weights, *factors, *results)
            if then:
                then(ALL, outcome)
            return outcome

        def work(part: slice) -> None:
            own: list[Any] = [array[part] for array in (rows, weights, *factors, *results)]
            score_actions(self.radio, self.arrays, *own)
            if then:
                then(part, outcome[part])

        run_in_parts(work, actions, self.links / (1 if then else _SCORING_SPEED), self.threads)
        return outcome

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name in _PICKLED}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        DropBatch.__init__(self, stored["config"], len(stored["keys"]), stored["threads"])
        self.keys, self.reported = stored["keys"], stored.get("reported", False)
        copy_drops(stored["arrays"], ALL, self.arrays, ALL)
