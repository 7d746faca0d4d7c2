"""Admission without one user: which other requests are then granted or refused.

A request can fare differently only if an earlier one of its user or at its BS did. So a change is
followed along those two chains, in admission order, and the rest of the network is never visited.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from mmwave_gym.kernels.admission import (
    NONE,
    Association,
    bs_allows,
    connect,
    new_association,
    user_allows,
)
from mmwave_gym.kernels.intrinsics import flat
from mmwave_gym.kernels.jit import allocating_stage, inline, stage
from mmwave_gym.kernels.radio import Rules
from mmwave_gym.support.moved import old_names
from mmwave_gym.typing import Flags, Floats, Floats32, Ints

END = 2**31 - 1  # of a chain; it sorts after every request


class Chains(NamedTuple):
    """A drop's eligible requests, by place in admission order, chained by user and by BS."""

    user: Ints
    bs: Ints
    beam: Ints
    weight: Floats
    granted: Flags
    next_of_user: Ints
    next_at_bs: Ints
    first_of_user: Ints  # (users,)
    first_at_bs: Ints  # (BSs,)


class Replay(NamedTuple):
    """Scratch for `withdraw`. A mark is the number of the leaving user, so none needs clearing."""

    at_bs: Association  # each BS as it is before its `cursor`; the users' side means nothing
    at_user: Association  # one user, as number 0; the BSs' side means nothing
    cursor: Ints  # (BSs,): a place
    started: Ints  # (BSs,) marks: `at_bs` and `cursor` are of this withdrawal
    unsettled_bs: Ints  # (BSs,) marks: its later requests must be decided again
    unsettled_user: Ints  # (users,) marks: likewise
    flipped: Ints  # the places whose decision has changed


@allocating_stage
def list_requests(order: Ints, weights: Floats32, bs_beam: Ints, state: Association) -> Chains:
    """`state` is what `admit` made of the same `order` and `weights`."""
    users, sites = weights.shape
    flat_weights, count = flat(weights), 0
    for link in order:
        if flat_weights[link] > 0:
            count += 1
    requests = Chains(
        np.empty(count, np.int32),
        np.empty(count, np.int32),
        np.empty(count, np.int32),
        np.empty(count),
        np.empty(count, np.int8),
        np.empty(count, np.int32),
        np.empty(count, np.int32),
        np.full(users, END, np.int32),
        np.full(sites, END, np.int32),
    )
    place, last = count, state.size[0] - 1
    for link in order[::-1]:
        if flat_weights[link] > 0:
            place -= 1
            user, bs = divmod(link, sites)
            requests.user[place], requests.bs[place] = user, bs
            requests.beam[place] = bs_beam[user, bs]
            requests.weight[place] = min(flat_weights[link], 1.0)
            granted = last >= 0 and state.links[last, 0] == user and state.links[last, 1] == bs
            requests.granted[place] = granted
            if granted:
                last -= 1
            requests.next_of_user[place] = requests.first_of_user[user]
            requests.next_at_bs[place] = requests.first_at_bs[bs]
            requests.first_of_user[user] = requests.first_at_bs[bs] = place
    return requests


@allocating_stage
def new_replay(rules: Rules, users: int, sites: int, requests: int) -> Replay:
    return Replay(
        new_association(rules, 1, sites),
        new_association(rules, 1, sites),
        np.empty(sites, np.int32),
        np.full(sites, NONE, np.int32),
        np.full(sites, NONE, np.int32),
        np.full(users, NONE, np.int32),
        np.empty(requests, np.int32),
    )


@allocating_stage
def withdraw(rules: Rules, requests: Chains, user_beam: Ints, replay: Replay, leaver: int) -> int:
    """Change `requests.granted` to what it is without `leaver`. Return the number flipped."""
    waiting, previous, flips = [requests.first_of_user[leaver]], NONE, 0
    replay.unsettled_user[leaver] = leaver
    while waiting:
        place = heappop(waiting)
        if place in (previous, END):  # both of its chains may have led here
            continue
        previous = place
        user, bs, beam = requests.user[place], requests.bs[place], requests.beam[place]
        replay_bs(requests, replay, leaver, bs, place)
        granted = (
            user != leaver
            and bs_allows(rules, replay.at_bs, bs, beam)
            and _user_allows(rules, requests, user_beam, replay.at_user, place)
        )
        if granted != (requests.granted[place] != 0):
            requests.granted[place] = granted
            replay.flipped[flips] = place
            flips += 1
            replay.unsettled_user[user] = leaver
            if replay.at_bs.beam_weight[bs, beam] == 0:  # an open beam stays open either way
                replay.unsettled_bs[bs] = leaver
        if replay.unsettled_user[user] == leaver:
            heappush(waiting, requests.next_of_user[place])
        if replay.unsettled_bs[bs] == leaver:
            heappush(waiting, requests.next_at_bs[place])
    return flips


@inline
def replay_bs(requests: Chains, replay: Replay, leaver: int, bs: int, until: int) -> None:
    """Bring `bs` in `replay.at_bs` to where it stands before the place `until`."""
    state = replay.at_bs
    if replay.started[bs] != leaver:
        replay.started[bs], replay.cursor[bs] = leaver, requests.first_at_bs[bs]
        state.beam_weight[bs].fill(0.0)
        state.active_beams[bs] = 0
    place = replay.cursor[bs]
    while place < until:
        if requests.granted[place]:
            _forget_user(state)
            connect(state, 0, bs, requests.beam[place], requests.weight[place])
        place = requests.next_at_bs[place]
    replay.cursor[bs] = place


@stage
def _user_allows(
    rules: Rules, requests: Chains, user_beam: Ints, state: Association, place: int
) -> bool:
    user = requests.user[place]
    _forget_user(state)
    earlier = requests.first_of_user[user]
    while earlier < place:
        if requests.granted[earlier]:
            connect(state, 0, requests.bs[earlier], 0, 1.0)
        earlier = requests.next_of_user[earlier]
    return user_allows(rules, state, user_beam[user : user + 1], 0, requests.bs[place])


@inline
def _forget_user(state: Association) -> None:
    state.size[0], state.latest[0], state.connections[0] = 0, NONE, 0


__getattr__ = old_names(__name__)
