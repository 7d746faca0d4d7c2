"""Drops that were drawn once, for several copies of each episode."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.channels.base import Source
from mmwave_gym.channels.given import Given
from mmwave_gym.config import Config
from mmwave_gym.kernels.drops import DropArrays, copy_drops
from mmwave_gym.typing import Rows


class Replayed(Source):
    """No action changes the channel, and drawing it takes most of a slot's time.

    Args:
        config: the network.
        coming: the originals' drops in each of their next slots.
        origin: (copies,) each one's row in those.
        now: (copies,) the number of the slot that each is in.
    """

    def __init__(
        self, config: Config, coming: Sequence[DropArrays], origin: Rows, now: NDArray[np.int64]
    ) -> None:
        super().__init__(config)
        self._coming, self._origin, self._now = coming, origin, now

    def fill(self, drops: DropArrays, rows: Rows, keys: NDArray[np.uint64], given: Given) -> None:
        assert given.slots is not None
        ahead = given.slots[rows[0]] - self._now[rows[0]]
        copy_drops(self._coming[ahead - 1], self._origin[rows], drops, rows)
