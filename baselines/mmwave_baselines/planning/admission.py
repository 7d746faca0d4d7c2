"""The BSs' admission rule, in an order that the caller chooses."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.config import Config
from mmwave_gym.kernels.admission import admit, clear, new_association
from mmwave_gym.kernels.jit import kernel
from mmwave_gym.kernels.order import sort_links
from mmwave_gym.kernels.radio import Rules
from mmwave_gym.physics import radio_of
from mmwave_gym.spaces import Observation, typed
from mmwave_gym.typing import Flags, Floats32, Ints

STANDBY_WEIGHT = 1e-9  # gets a link admitted, and takes next to none of its beam's time


def admitted(
    config: Config,
    observations: Observation,
    wanted: NDArray[np.bool_],
    priority: NDArray[Any],
    by_user: bool = False,
) -> Floats32:
    """The wanted links that admission grants when it takes them by falling `priority`.

    With `by_user`, it finishes each user before the next. All arrays have a leading drop axis.
    """
    granted = np.zeros(wanted.shape, np.float32)
    _admit_in_order(
        radio_of(config).rules,
        wanted.astype(np.int8, order="C"),
        priority.astype(np.float32, order="C"),
        typed(observations, "bs_beam", np.int32),
        typed(observations, "user_beam", np.int32),
        by_user,
        granted,
    )
    return granted


@kernel
def _admit_in_order(
    rules: Rules,
    wanted: Flags,
    priority: Floats32,
    bs_beam: Ints,
    user_beam: Ints,
    by_user: bool,
    granted: Floats32,
) -> None:
    drops, users, sites = wanted.shape
    state = new_association(rules, users, sites)
    order, ones = np.empty(users * sites, np.int32), np.ones((users, sites), np.float32)
    group = 1 if by_user else users
    for drop in range(drops):
        clear(state)
        for first in range(0, users, group):
            rows = slice(first, first + group)
            count = sort_links(priority[drop, rows].ravel(), wanted[drop, rows].ravel(), order)
            for place in range(count):
                order[place] += first * sites
            admit(rules, order[:count], ones, bs_beam[drop], user_beam[drop], state)
        for user, bs in state.links[: state.size[0]]:
            granted[drop, user, bs] = 1
