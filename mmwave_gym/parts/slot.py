"""What a part or a movement model is shown of some episodes."""

import math
import zlib
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave_gym.kernels.draws import fill_uniform
from mmwave_gym.model.batch import DropBatch
from mmwave_gym.spaces import OBSERVED
from mmwave_gym.support.errors import unknown_name
from mmwave_gym.typing import Floats, Rows, State

ALWAYS_READABLE = (*OBSERVED, "slot", "arrived", "positions_m", "usable")


class Slot:
    """The current slot of some episodes of a batch. Every array's first axis runs over them.

    `slot[name]` is a view of an array. A part can change its own state and metrics, in place or by
    assignment. It can read every key of the observation, the state of users' other parts, and:

    - "slot": (episodes,) the slot's number, from 0.
    - "arrived": (episodes, users) 1 in a user's first slot. Its row may have been another's before.
    - "positions_m": (episodes, users, 2).
    - "usable": (episodes, users, BSs) 1 where the true SNR reaches `min_snr_db`.
    """

    __slots__ = ("_own", "_readable", "batch", "rows", "state", "where")

    def __init__(
        self, batch: DropBatch, state: State, where: slice | Rows, readable: Collection[str]
    ) -> None:
        # Our own parts hand these whole arrays to their kernels, with the rows to work on.
        self.batch, self.state, self.where, self.rows = batch, state, where, batch.rows[where]
        self._own: Collection[str] = ()
        self._readable = readable

    def __len__(self) -> int:
        """The number of episodes."""
        return len(self.rows)

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._readable:
            raise unknown_name("array of the slot", name, self._readable)
        whole = self.state[name] if name in self.state else getattr(self.batch.arrays, name)
        view = whole[self.where]
        view.flags.writeable = name in self._own
        return view

    def __setitem__(self, name: str, values: ArrayLike) -> None:
        view = self[name]
        if not view.flags.writeable:
            own = ", ".join(self._own) or "nothing"
            raise ValueError(f"slot[{name!r}] is read-only here, where one may change {own}")
        np.copyto(view, values, "unsafe" if view.dtype.kind == "f" else "same_kind")

    def random(self, name: str, shape: int | tuple[int, ...] = ()) -> Floats:
        """`(episodes, *shape)` uniform numbers in [0, 1), from the seed, the slot and `name` alone.

        So every policy, batch size and worker meets the same. Give each use its own name.
        """
        shape = (shape,) if isinstance(shape, int) else shape
        values, rows = np.empty((len(self), math.prod(shape))), self.rows
        fill_uniform(
            self.batch.keys[rows], self.state["slot"][rows], zlib.crc32(name.encode()), values
        )
        return values.reshape(len(self), *shape)

    def _lent(self, own: Collection[str], readable: Collection[str] | None = None) -> "Slot":
        """For users' code, which may change the arrays `own`."""
        slot = Slot(self.batch, self.state, self.where, readable or self._readable)
        slot._own = own
        return slot
