"""Admission: which requests the base stations grant."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.arrays import set_all
from mmwave_gym.kernels.drops import DropArrays
from mmwave_gym.kernels.intrinsics import flat
from mmwave_gym.kernels.jit import allocating_stage, hot_kernel, inline, stage
from mmwave_gym.kernels.radio import Rules
from mmwave_gym.typing import Flags, Floats, Floats32, Index, Ints

NONE = -1


class Association(NamedTuple):
    """Admitted links. Those of one user form a chain, from its `latest` through `previous`."""

    links: NDArray[np.uint32]  # (users × BSs, 2): user and BS, in order of admission
    size: Ints  # (1,): how many rows of `links` are in use
    latest: Ints  # (users,): a row of `links`, or NONE
    previous: Ints  # (users × BSs,): likewise
    connections: Ints  # (users,)
    beam_weight: Floats  # (BSs, beams): summed weights; a beam is active where this is positive
    active_beams: Ints  # (BSs,)
    lobes: NDArray[np.int64]  # (users,): bit n is clear only if no beam n (mod 64) is in use


@allocating_stage
def new_association(rules: Rules, users: int, sites: int) -> Association:
    association = Association(
        np.empty((users * sites, 2), np.uint32),
        np.empty(1, np.int32),
        np.empty(users, np.int32),
        np.empty(users * sites, np.int32),
        np.empty(users, np.int32),
        np.empty((sites, rules.bs_beams)),
        np.empty(sites, np.int32),
        np.empty(users, np.int64),
    )
    clear(association)
    return association


@stage
def clear(association: Association) -> None:
    association.size[0] = 0
    set_all(association.latest, NONE)
    set_all(association.connections, 0)
    set_all(association.beam_weight, 0.0)
    set_all(association.active_beams, 0)
    set_all(association.lobes, 0)


@inline
def user_allows(rules: Rules, state: Association, user_beam: Ints, user: Index, bs: Index) -> bool:
    """Whether the user is under its link limit and has the beam toward `bs` free."""
    allowed = state.connections[user] < rules.max_connections
    other = state.latest[user]
    while other != NONE:
        allowed &= user_beam[user, state.links[other, 1]] != user_beam[user, bs]
        other = state.previous[other]
    return allowed


@inline
def bs_allows(rules: Rules, state: Association, bs: Index, beam: Index) -> bool:
    """Whether the beam is active already, or the BS can open one more."""
    most = rules.stations[bs].max_active_beams
    return (state.beam_weight[bs, beam] > 0) | (state.active_beams[bs] < most)


@inline
def connect(state: Association, user: Index, bs: Index, beam: Index, weight: float) -> None:
    index = state.size[0]
    state.links[index, 0], state.links[index, 1] = user, bs
    state.previous[index], state.latest[user] = state.latest[user], index
    state.size[0] += 1
    state.connections[user] += 1
    state.lobes[user] = -1
    state.active_beams[bs] += state.beam_weight[bs, beam] == 0
    state.beam_weight[bs, beam] += weight


@stage
def admit(
    rules: Rules, order: Ints, weights: Floats32, bs_beam: Ints, user_beam: Ints, state: Association
) -> None:
    """Add to `state` each requested link of `order`, in turn, that the limits still allow.

    None of them may be in `state` already.
    """
    # First the requests alone, with no branch to mispredict. `connect` overwrites those behind us.
    requests, asked, count = state.previous[state.size[0] :], flat(weights), 0
    for link in order:
        requests[np.uint64(count)] = link
        count += asked[np.uint32(link)] > 0
    sites = np.uint32(weights.shape[1])
    for place in range(count):
        user, bs = divmod(np.uint32(requests[place]), sites)
        beam = np.uint32(bs_beam[user, bs])
        if bs_allows(rules, state, bs, beam):
            # The bits mostly spare the walk along the user's links, whose length is unpredictable.
            lobes, bit = state.lobes[user], np.int64(1) << (user_beam[user, bs] & 63)
            surely = (lobes & bit == 0) & (state.connections[user] < rules.max_connections)
            if surely or user_allows(rules, state, user_beam, user, bs):
                connect(state, user, bs, beam, min(weights[user, bs], 1.0))
                state.lobes[user] = lobes | bit


@hot_kernel
def addable_links(rules: Rules, drop: DropArrays, weights: Floats32, user: int) -> Flags:
    """(BSs,) the links of `user` that could join `weights` without displacing any."""
    users, sites = weights.shape
    bs_beam, user_beam = drop.bs_beam[0], drop.user_beam[0]
    state = new_association(rules, users, sites)
    admit(rules, drop.order[0, : drop.ordered[0]], weights, bs_beam, user_beam, state)
    addable = np.empty(sites, np.int8)
    for bs in range(sites):
        addable[bs] = (
            drop.action_mask[0, user, bs] != 0
            and bs_allows(rules, state, bs, bs_beam[user, bs])
            and user_allows(rules, state, user_beam, user, bs)
        )
    return addable
