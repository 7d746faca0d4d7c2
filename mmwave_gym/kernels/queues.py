"""Each user's queue: what joins it before a slot's decision, and what its links then carry."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.arrays import set_all
from mmwave_gym.kernels.arrivals import Sources, arrived_mbit, load_factor
from mmwave_gym.kernels.draws import TRAFFIC, split
from mmwave_gym.kernels.intrinsics import borrowed
from mmwave_gym.kernels.jit import hot_kernel, stage
from mmwave_gym.typing import Flags, Floats, Floats32, Ints

FLOWS = (
    "arrived_mbit",
    "delivered_mbit",
    "dropped_mbit",
    "backlog_mbit",
    "delay_s",
    "timely",
    "delay_95_s",
    "loss",
)
_ARRIVED, _ABANDONED, _ALL_ARRIVED, _ALL_DROPPED = range(4)
# A share's rate is stored in float32, so under this it no longer tells the link's whole rate.
_LEAST_SHARE = 1e-30
_SLACK = 1 + 1e-12  # so that rounding leaves no crumb in a queue that was served in full


class Queues(NamedTuple):
    """Every array starts with an axis of episodes."""

    waiting_mbit: Floats  # (users, ages): by the slots that it has waited
    backlog_mbit: Floats32  # (users,), like the next two
    waited_s: Floats32
    user_delivered_mbit: Floats
    sending: Floats32  # (users, BSs): 1 where the user has data
    delivered_by_age_mbit: Floats  # (ages,), over the episode so far
    tallies_mbit: Floats  # (4,): this slot's arrivals, what leavers took along, and two totals
    user_dropped_mbit: Floats  # (users,)
    user_timely: Floats  # (users,): their terms of that reward
    beam_time: Floats  # (BSs,): the share of the slot for which it sent, summed over its beams


@hot_kernel
def fill_queues(
    sources: Sources,
    queues: Queues,
    rows: NDArray[np.int64],
    keys: NDArray[np.uint64],
    slots: NDArray[np.int64],
    present: Flags,
    arrived: Flags,
) -> None:
    """Empty the rows whose user has left, and add the slot's arrivals."""
    sources, queues = borrowed((sources, queues))
    _, users, ages = queues.waiting_mbit.shape
    for row in rows:
        key, waiting = split(keys[row], TRAFFIC), queues.waiting_mbit[row]
        factor, new_mbit, abandoned_mbit = load_factor(sources, key, slots[row]), 0.0, 0.0
        for user in range(users):
            if present[row, user] <= arrived[row, user]:
                for age in range(ages):
                    abandoned_mbit += waiting[user, age]
                    waiting[user, age] = 0.0
            if present[row, user]:
                waiting[user, 0] = arrived_mbit(sources, key, slots[row], user, factor)
                new_mbit += waiting[user, 0]
            total_mbit, oldest = 0.0, 0
            for age in range(ages):
                total_mbit += waiting[user, age]
                oldest = age if waiting[user, age] > 0 else oldest
            queues.backlog_mbit[row, user] = total_mbit
            queues.waited_s[row, user] = oldest * sources.slot_s
            set_all(queues.sending[row, user], 1.0 if total_mbit > 0 else 0.0)
        queues.tallies_mbit[row, _ARRIVED] = new_mbit
        queues.tallies_mbit[row, _ABANDONED] = abandoned_mbit


@hot_kernel
def serve_queues(
    queues: Queues,
    rows: NDArray[np.int64],
    shares: Floats32,
    rate_mbps: Floats32,
    bs_beam: Ints,
    beams: int,
    timing: tuple[float, float, float],
    flows: Floats,
) -> None:
    """Send what the links can carry, let a slot pass, and fill `flows[row]` in the order of FLOWS.

    `shares` and `rate_mbps` run over `rows`. `timing` is the slot, the deadline, and the mean
    offered Mbit of a slot.
    """
    queues, shares, rate_mbps, bs_beam = borrowed((queues, shares, rate_mbps, bs_beam))
    _, users, sites = shares.shape
    left_mbit, members, per_beam = np.empty(users), np.empty(users, np.uint32), np.empty((3, beams))
    for number, row in enumerate(rows):
        waiting, own = queues.waiting_mbit[row], shares[number]
        for user in range(users):
            left_mbit[user] = 0.0
            for age in range(waiting.shape[1]):
                left_mbit[user] += waiting[user, age]
            queues.user_delivered_mbit[row, user] = left_mbit[user]
        for bs in range(sites):
            count = 0
            for user in range(users):
                members[np.uint64(count)] = user
                count += (own[user, bs] >= _LEAST_SHARE) & (left_mbit[user] > 0)
            links = own, rate_mbps[number], bs_beam[row]
            time = _share_beams(members[:count], bs, *links, timing[0], per_beam, left_mbit)
            queues.beam_time[row, bs] = time
        _take_oldest(queues, row, left_mbit, timing, flows[row])


@stage
def _share_beams(
    members: NDArray[np.uint32],
    bs: int,
    shares: Floats32,
    rate_mbps: Floats32,
    bs_beam: Ints,
    slot_s: float,
    per_beam: Floats,
    left_mbit: Floats,
) -> float:
    """Give each link its weight's part of its beam, and pass on the time that it does not need.

    Returns the time that all the beams used.
    """
    weight, free, used, count, time = per_beam[0], per_beam[1], per_beam[2], len(members), 0.0
    for user in members:
        free[bs_beam[user, bs]], used[bs_beam[user, bs]] = 1.0, 0.0
    while count:
        # Summed anew in each round: a large weight, once taken away, would leave nothing of a tiny.
        for user in members[:count]:
            beam = np.uint32(bs_beam[user, bs])
            free[beam], used[beam], weight[beam] = max(free[beam] - used[beam], 0.0), 0.0, 0.0
        for user in members[:count]:
            weight[bs_beam[user, bs]] += shares[user, bs]
        short = 0
        for place in range(count):
            user = members[place]
            beam, mbit = np.uint32(bs_beam[user, bs]), rate_mbps[user, bs] * slot_s
            if left_mbit[user] * weight[beam] <= _SLACK * mbit * free[beam]:
                needed = left_mbit[user] * shares[user, bs] / mbit
                used[beam] += needed
                time += needed
                left_mbit[user] = 0.0
            else:
                members[short] = user
                short += 1
        if short == count:
            for user in members[:count]:
                beam = np.uint32(bs_beam[user, bs])
                left_mbit[user] -= rate_mbps[user, bs] * slot_s * free[beam] / weight[beam]
                time += shares[user, bs] * free[beam] / weight[beam]
            break
        count = short
    return time


@stage
def _take_oldest(
    queues: Queues, row: int, left_mbit: Floats, timing: tuple[float, float, float], flows: Floats
) -> None:
    """Leave each user its newest `left_mbit`, a slot older, and account for the rest."""
    slot_s, deadline_s, offered_mbit = timing
    waiting, by_age = queues.waiting_mbit[row], queues.delivered_by_age_mbit[row]
    tallies, ages = queues.tallies_mbit[row], len(by_age)
    delivered = slots_waited = backlog = 0.0
    dropped = tallies[_ABANDONED]
    for user in range(len(waiting)):
        queues.user_dropped_mbit[row, user] = queues.user_timely[row, user] = 0.0
        if queues.user_delivered_mbit[row, user] > 0:
            queues.user_delivered_mbit[row, user] -= left_mbit[user]
            staying, younger, crumb = left_mbit[user] * _SLACK, 0.0, 1e-11 * left_mbit[user]
            worth_mbit = 0.0
            for age in range(ages):
                kept = min(waiting[user, age], staying) * (staying > crumb)
                sent = waiting[user, age] - kept
                waiting[user, age], younger, staying = younger, kept, staying - kept
                backlog += waiting[user, age]
                by_age[age] += sent
                delivered += sent
                slots_waited += sent * age
                worth_mbit += sent * (1 - age * (slot_s / deadline_s))
            dropped += younger
            queues.user_dropped_mbit[row, user] = younger
            queues.user_timely[row, user] = worth_mbit / offered_mbit
    tallies[_ALL_ARRIVED] += tallies[_ARRIVED]
    tallies[_ALL_DROPPED] += dropped
    flows[0], flows[1], flows[2], flows[3] = tallies[_ARRIVED], delivered, dropped, backlog
    flows[4] = slots_waited * slot_s / delivered if delivered else 0.0
    flows[5] = (delivered - slots_waited * slot_s / deadline_s) / offered_mbit
    flows[6] = _percentile_age(by_age, 0.95) * slot_s
    flows[7] = tallies[_ALL_DROPPED] / tallies[_ALL_ARRIVED] if tallies[_ALL_ARRIVED] else 0.0


@stage
def _percentile_age(by_age: Floats, share: float) -> int:
    total = below = 0.0
    for mbit in by_age:
        total += mbit
    for age in range(len(by_age)):
        below += by_age[age]
        if below >= share * total:
            return age
    return len(by_age) - 1
