"""People who step into the path: a two-state Markov process on each link."""

from typing import NamedTuple

import numpy as np

from mmwave_gym.kernels.arrays import set_all
from mmwave_gym.kernels.draws import uniform
from mmwave_gym.kernels.drops import DropArrays
from mmwave_gym.kernels.elementary import divide, exp, sqrt
from mmwave_gym.kernels.intrinsics import flat, use_wide_vectors
from mmwave_gym.kernels.jit import inline, stage
from mmwave_gym.kernels.placement import link_vectors
from mmwave_gym.kernels.radio import Radio
from mmwave_gym.typing import Flags, Floats


class People(NamedTuple):
    """The arrays have an entry for each link of a block of users."""

    odds_per_m: Floats  # of being blocked, for each metre of ground between user and BS
    endings_per_slot: float  # the slot over the mean length of a blockage
    passed: float  # the part of the power that gets by a person
    min_snr: Floats


@inline
def blockage_law(odds: float, endings_per_slot: float) -> tuple[float, float]:
    """The chance of being blocked, and the correlation of that state over a slot."""
    return divide(odds, 1 + odds), exp(-(1 + odds) * endings_per_slot)


@stage
def block_links(
    radio: Radio,
    people: People,
    drops: DropArrays,
    row: int,
    stream: np.uint64,
    users: slice,
    arrived: Flags,
    blocked: Flags,
    scratch: Floats,
) -> None:
    """Bring `blocked` of these `users` to the next slot, and weaken their true channel by it.

    The links of users that have just `arrived` start from the stationary law.
    """
    now, fresh, present = blocked[row, users], arrived[row, users], drops.present[row, users]
    dx_m, dy_m = scratch[0, : now.size], scratch[1, : now.size]
    link_vectors(radio.area, radio.sites_m, drops.positions_m[row, users], dx_m, dy_m)
    for user in range(len(now)):
        if fresh[user]:
            set_all(now[user], -1)
    _switch(people, stream, users.start * now.shape[1], dx_m, dy_m, scratch[2], flat(now))
    for user in range(len(now)):
        if not present[user]:
            set_all(now[user], 0)
    _weaken(people, now, drops.signal[row, users], drops.leak[row, users], drops.usable[row, users])


@stage
def _switch(
    people: People,
    stream: np.uint64,
    first_link: int,
    dx_m: Floats,
    dy_m: Floats,
    drawn: Floats,
    blocked: Flags,
) -> None:
    """The process's exact step over a slot. A state of -1 is unknown."""
    use_wide_vectors()
    for link in range(len(blocked)):
        drawn[link] = uniform(stream, first_link + link)
    for link in range(len(blocked)):
        odds = people.odds_per_m[link] * sqrt(dx_m[link] * dx_m[link] + dy_m[link] * dy_m[link])
        usual, memory = blockage_law(odds, people.endings_per_slot)
        before = float(np.int32(blocked[link]))
        blocked[link] = drawn[link] < usual + (memory if before >= 0 else 0.0) * (before - usual)


@stage
def _weaken(people: People, blocked: Flags, signal: Floats, leak: Floats, usable: Flags) -> None:
    use_wide_vectors()
    hit, main, side = flat(blocked), flat(signal), flat(leak)
    strong = flat(usable)
    for link in range(len(hit)):
        passed = people.passed if hit[link] else 1.0
        main[link] *= passed
        side[link] *= passed
        strong[link] &= (passed == 1) | (main[link] >= people.min_snr[link])
