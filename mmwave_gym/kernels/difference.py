"""Difference rewards: what all users earn, less what they would without one user's requests."""

from typing import Any, NamedTuple

import numpy as np

from mmwave_gym.kernels.admission import NONE, admit, clear, new_association
from mmwave_gym.kernels.drops import DropArrays
from mmwave_gym.kernels.elementary import log
from mmwave_gym.kernels.interference import link_interference
from mmwave_gym.kernels.intrinsics import borrowed, flat
from mmwave_gym.kernels.jit import allocating_stage, hot_kernel, inline, stage
from mmwave_gym.kernels.radio import Radio
from mmwave_gym.kernels.rates import carried_mbps
from mmwave_gym.kernels.withdrawal import (
    END,
    Chains,
    list_requests,
    new_replay,
    replay_bs,
    withdraw,
)
from mmwave_gym.typing import Floats, Floats32, Ints


class Worth(NamedTuple):
    """A user earns per_mbps × rate + per_log × ln(1 + rate) + served × min(1, rate / need)."""

    per_mbps: float
    per_log: float
    need_mbps: Floats  # (drops, users), like the next
    served: Floats


@hot_kernel
def score_differences(
    radio: Radio,
    drops: DropArrays,
    worth: Worth,
    airtime: Floats32,
    first_row: int,
    weights: Floats32,
    differences_mbps: Floats,
) -> None:
    """Fill (actions, users) `differences_mbps`. Action `n` is for the drop `first_row + n`.

    `airtime` is (drops, users, BSs), or empty for all ones.
    """
    radio, drops, worth, airtime = borrowed((radio, drops, worth, airtime))
    _, users, sites = weights.shape
    state = new_association(radio.rules, users, sites)
    for action in range(len(weights)):
        row = first_row + action
        order, bs_beam = drops.order[row, : drops.ordered[row]], drops.bs_beam[row]
        clear(state)
        admit(radio.rules, order, weights[action], bs_beam, drops.user_beam[row], state)
        requests = list_requests(order, weights[action], bs_beam, state)
        terms = worth, flat(airtime[row]) if airtime.size else flat(airtime)
        _each_leaver(
            radio, drops, row, terms, requests, state.beam_weight, differences_mbps[action]
        )


@allocating_stage
def _each_leaver(
    radio: Radio,
    drops: DropArrays,
    row: int,
    terms: tuple[Worth, Floats32],
    requests: Chains,
    beam_weight: Floats,
    differences_mbps: Floats,
) -> None:
    """Take each user out, rescore those whom that affects, and put it back."""
    users, sites = len(differences_mbps), len(beam_weight)
    replay = new_replay(radio.rules, users, sites, len(requests.user))
    beam_level, full_weight = np.empty_like(beam_weight), beam_weight.copy()
    for bs in range(sites):
        for beam in range(radio.rules.bs_beams):
            beam_level[bs, beam] = beam_weight[bs, beam] > 0
    worth_mbps = np.empty(users)
    for user in range(users):
        worth_mbps[user] = _worth_mbps(
            radio, drops, row, terms, requests, beam_weight, beam_level, user
        )
    marks, affected = np.full(users, NONE, np.int32), np.empty(users, np.int32)
    for leaver in range(users):
        flips = withdraw(radio.rules, requests, drops.user_beam[row], replay, leaver)
        count = 0
        for place in replay.flipped[:flips]:
            bs, beam = requests.bs[place], requests.beam[place]
            replay_bs(requests, replay, leaver, bs, END)
            beam_weight[bs, beam] = replay.at_bs.beam_weight[bs, beam]
            level = 1.0 if beam_weight[bs, beam] > 0 else 0.0
            switched = radio.rules.interference and level != beam_level[bs, beam]
            beam_level[bs, beam] = level
            count = _note(requests.user[place], leaver, marks, affected, count)
            # Those who share the beam; if it went on or off, also those whom it shines on.
            other = bs
            while True:
                link = requests.first_at_bs[other]
                while link != END:
                    user = requests.user[link]
                    if requests.granted[link] and drops.bs_beam[row, user, bs] == beam:
                        count = _note(user, leaver, marks, affected, count)
                    link = requests.next_at_bs[link]
                other = radio.next_on_channel[other]
                if other == bs or not switched:
                    break
        differences_mbps[leaver] = 0.0
        for user in affected[:count]:
            without_mbps = _worth_mbps(
                radio, drops, row, terms, requests, beam_weight, beam_level, user
            )
            differences_mbps[leaver] += worth_mbps[user] - without_mbps
        for place in replay.flipped[:flips]:
            bs, beam = requests.bs[place], requests.beam[place]
            requests.granted[place] = not requests.granted[place]
            beam_weight[bs, beam] = full_weight[bs, beam]
            beam_level[bs, beam] = full_weight[bs, beam] > 0


@inline
def _note(user: int, leaver: int, marks: Ints, affected: Ints, count: int) -> int:
    """Add `user` to the first `count` of `affected`, once for each leaver. Return the new count."""
    if marks[user] == leaver:
        return count
    marks[user], affected[count] = leaver, user
    return count + 1


@stage
def _worth_mbps(
    radio: Radio,
    drops: DropArrays,
    row: int,
    terms: tuple[Worth, Floats32],
    requests: Chains,
    beam_weight: Floats,
    beam_level: Floats,
    user: int,
) -> float:
    """What the user earns, up to a constant."""
    worth, airtime = terms
    signal, leak = drops.signal[row], drops.leak[row]
    bs_beam, user_beam = drops.bs_beam[row], drops.user_beam[row]
    connections, place = 0, requests.first_of_user[user]
    while place != END:
        if requests.granted[place]:
            connections += 1
        place = requests.next_of_user[place]
    rate_mbps, place = 0.0, requests.first_of_user[user]
    while place != END:
        if requests.granted[place]:
            bs = requests.bs[place]
            received = signal[user, bs]
            if radio.rules.interference:
                received /= 1 + link_interference(
                    radio, signal, leak, bs_beam, user_beam, beam_level, user, bs
                )
            # Scoring keeps shares in float32.
            share: Any = np.float32(requests.weight[place] / beam_weight[bs, requests.beam[place]])
            usable = drops.usable[row, user, bs] != 0
            useful = airtime[user * len(beam_weight) + bs] if airtime.size else 1.0
            rate_mbps += usable * carried_mbps(
                radio.rules, bs, connections, share, useful, log(1 + received)
            )
        place = requests.next_of_user[place]
    served = worth.served[row, user] * min(1.0, rate_mbps / worth.need_mbps[row, user])
    fairness = worth.per_log * log(1 + rate_mbps) if worth.per_log else 0.0
    return worth.per_mbps * rate_mbps + served + fairness
