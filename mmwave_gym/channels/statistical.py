"""The default channel: 3GPP's statistical model, drawn in one pass by the fused kernel."""

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.channels.base import Source
from mmwave_gym.channels.given import Given
from mmwave_gym.kernels.blockers import mark_blockers
from mmwave_gym.kernels.drops import DropArrays
from mmwave_gym.kernels.fields import Fields, blank_fields, draw_fields
from mmwave_gym.kernels.generation import generate_drops
from mmwave_gym.physics import DECORRELATION_M
from mmwave_gym.typing import Rows, State


class Statistical(Source):
    """Links are independent in a lone drop. Across slots, their fading follows the ground."""

    def _episode_state(self) -> State:
        return blank_fields(self.config.num_bs)._asdict()

    def _begin_episodes(self, state: State, rows: Rows, keys: NDArray[np.uint64]) -> None:
        lengths_m = DECORRELATION_M[self.config.path_loss_model]
        draw_fields(self._radio.area, lengths_m, _fields(state), rows, keys)

    def fill(self, drops: DropArrays, rows: Rows, keys: NDArray[np.uint64], given: Given) -> None:
        radio, place = self._radio, not given.placed
        if radio.area.blocked_m2:
            if place:
                self.place(drops, rows, keys)
            ground = keys if given.ground_keys is None else given.ground_keys
            mark_blockers(radio, drops, rows, ground)
            place = False
        fields = None if given.state is None else _fields(given.state)
        generate_drops(radio, drops, rows, keys, place, given.observe, given.supplied(), fields)


def _fields(state: State) -> Fields:
    return Fields(state["turns_per_m"], state["amplitudes"])
