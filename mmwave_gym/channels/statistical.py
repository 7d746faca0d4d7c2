"""The default channel: 3GPP's statistical model, drawn in one pass by the fused kernel."""

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.channels.base import NO_FADING, NO_LOSS, Source
from mmwave_gym.channels.given import Given
from mmwave_gym.config import Config
from mmwave_gym.kernels.fields import Fields, draw_fields, fading_at
from mmwave_gym.kernels.generation import Supplied, generate_drops
from mmwave_gym.kernels.records import DropArrays, radio_of
from mmwave_gym.typing import Floats

_NOTHING = Supplied(NO_LOSS, NO_LOSS, NO_FADING)


class Statistical(Source):
    """Links are independent in a lone drop. Across slots, their fading follows the ground."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._radio = radio_of(config)
        self._episode: tuple[np.uint64, Fields] | None = None

    def fill(
        self, drops: DropArrays, rows: NDArray[np.int64], keys: NDArray[np.uint64], given: Given
    ) -> None:
        supplied = _NOTHING
        if given.path_loss_db is not None:
            supplied = Supplied(given.path_loss_db.reshape(1, -1), NO_LOSS, NO_FADING)
        elif given.slot is not None and given.positions_m is not None:
            supplied = Supplied(NO_LOSS, NO_LOSS, self._fading(keys[0], given.positions_m))
        generate_drops(self._radio, drops, rows, keys, given.positions_m is None, supplied)

    def _fading(self, key: np.uint64, positions_m: Floats) -> Floats:
        if self._episode is None or self._episode[0] != key:
            self._episode = key, draw_fields(self._radio.area, self.config.num_bs, key)
        return fading_at(self._episode[1], positions_m).reshape(3, -1)
