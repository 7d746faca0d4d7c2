"""Admission: which requests the base stations grant."""

from typing import NamedTuple

import numpy as np

from mmwave_gym.kernels.jit import inline, kernel, stage
from mmwave_gym.kernels.records import DropArrays, Flags, Floats, Floats32, Ints, Rules

NONE = -1


class Association(NamedTuple):
    """Admitted links. Those of one user form a list: its `last_bs`, then `previous_bs` of that."""

    last_bs: Ints  # (users,)
    previous_bs: Ints  # (users, BSs)
    connections: Ints  # (users,)
    beam_weight: Floats  # (BSs, beams): summed weights; a beam is active where this is positive
    active_beams: Ints  # (BSs,)


@stage
def new_association(rules: Rules, users: int, sites: int) -> Association:
    association = Association(
        np.empty(users, np.int32),
        np.empty((users, sites), np.int32),
        np.empty(users, np.int32),
        np.empty((sites, rules.bs_beams)),
        np.empty(sites, np.int32),
    )
    clear(association)
    return association


@stage
def clear(association: Association) -> None:
    association.last_bs.fill(NONE)
    association.connections.fill(0)
    association.beam_weight.fill(0.0)
    association.active_beams.fill(0)


@stage
def sort_queue(sinr_db: Floats32, eligible: Flags, queue: Ints) -> int:
    """Put the eligible links in `queue` by falling SINR, ties by index, and return their number.

    All three arrays are flat.
    """
    count = 0
    for link in range(len(eligible)):
        queue[count] = link
        count += eligible[link] != 0
    # A float's bits, with the negative half mirrored, sort as the float does. The index rides in
    # the low half, so one integer sort settles the ties too.
    bits = sinr_db.view(np.int32)
    keys = np.empty(count, np.int64)
    for place in range(count):
        raw = np.int64(bits[queue[place]])
        keys[place] = (raw & 0x7FFFFFFF if raw < 0 else -raw) << 32 | queue[place]
    keys.sort()
    for place in range(count):
        queue[place] = keys[place] & 0xFFFFFFFF
    return count


@inline
def user_allows(rules: Rules, state: Association, user_beam: Ints, user: int, bs: int) -> bool:
    """Whether the user is under its link limit and has the beam toward `bs` free."""
    allowed = state.connections[user] < rules.max_connections
    other = state.last_bs[user]
    while other != NONE:
        allowed &= user_beam[user, other] != user_beam[user, bs]
        other = state.previous_bs[user, other]
    return allowed


@inline
def bs_allows(rules: Rules, state: Association, bs: int, beam: int) -> bool:
    """Whether the beam is active already, or the BS can open one more."""
    return (state.beam_weight[bs, beam] > 0) | (state.active_beams[bs] < rules.max_active_beams)


@inline
def connect(state: Association, user: int, bs: int, beam: int, weight: float) -> None:
    state.previous_bs[user, bs] = state.last_bs[user]
    state.last_bs[user] = bs
    state.connections[user] += 1
    state.active_beams[bs] += state.beam_weight[bs, beam] == 0
    state.beam_weight[bs, beam] += weight


@stage
def admit(
    rules: Rules, queue: Ints, weights: Floats32, bs_beam: Ints, user_beam: Ints, state: Association
) -> None:
    """Add to `state` each requested link of `queue`, in turn, that the limits still allow."""
    for link in queue:
        user, bs = divmod(link, weights.shape[1])
        weight, beam = weights[user, bs], bs_beam[user, bs]
        if (
            weight > 0
            and bs_allows(rules, state, bs, beam)
            and user_allows(rules, state, user_beam, user, bs)
        ):
            connect(state, user, bs, beam, weight)


@kernel
def addable_links(rules: Rules, drop: DropArrays, weights: Floats32, user: int) -> Flags:
    """(BSs,) the links of `user` that could join `weights` without displacing any."""
    users, sites = weights.shape
    bs_beam, user_beam = drop.bs_beam[0], drop.user_beam[0]
    state = new_association(rules, users, sites)
    admit(rules, drop.queue[0, : drop.queue_length[0]], weights, bs_beam, user_beam, state)
    addable = np.empty(sites, np.int8)
    for bs in range(sites):
        addable[bs] = (
            drop.action_mask[0, user, bs] != 0
            and bs_allows(rules, state, bs, bs_beam[user, bs])
            and user_allows(rules, state, user_beam, user, bs)
        )
    return addable


@stage
def mark_admitted(state: Association, links: Floats32) -> None:
    """Set the admitted entries of `links` (users, BSs) to 1."""
    for user in range(len(links)):
        bs = state.last_bs[user]
        while bs != NONE:
            links[user, bs] = 1
            bs = state.previous_bs[user, bs]
