"""From requests to time shares, rates and metrics."""

import math

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.admission import NONE, Association, admit, clear, new_association
from mmwave_gym.kernels.elementary import LN_2, from_db, log
from mmwave_gym.kernels.interference import interference_at, interference_sums
from mmwave_gym.kernels.jit import kernel, stage
from mmwave_gym.kernels.records import DropArrays, Flags, Floats, Floats32, Radio

METRICS = (
    "objective_mbps",
    "capacity_mbps",
    "satisfaction",
    "disconnected",
    "connections",
    "active_beams",
    "rejected_requests",
    "fairness",
    "rate_std_mbps",
    "load_std_mbps",
    "energy_efficiency_mbit_per_j",
)


@kernel
def score_actions(
    radio: Radio,
    drops: DropArrays,
    rows: NDArray[np.int64],
    weights: Floats32,
    airtime: Floats32,
    power: Floats32,
    shares: Floats32,
    link_rate_mbps: Floats32,
    user_rate_mbps: Floats,
    metrics: Floats,
) -> None:
    """Admit and score action `n` on the drop `rows[n]`.

    `weights` is (actions, users, BSs), at most 1. `airtime` and `power` scale each link's useful
    time and transmit power; they have the shape of `weights`, or are empty for all ones. The last
    four arrays, zeroed by the caller, take the results.
    """
    rules = radio.rules
    _, users, sites = weights.shape
    state = new_association(rules, users, sites)
    sums = interference_sums(rules)
    beam_level = np.empty((sites, rules.bs_beams))
    level, interference, load_mbps = np.empty(sites), np.zeros(sites), np.empty(sites)
    min_snr = from_db(rules.min_snr_db)
    for action in range(len(rows)):
        row = rows[action]
        bs_beam, user_beam = drops.bs_beam[row], drops.user_beam[row]
        signal, leak = drops.signal[row], drops.leak[row]
        clear(state)
        queue = drops.queue[row, : drops.queue_length[row]]
        admit(rules, queue, weights[action], bs_beam, user_beam, state)

        # A beam radiates the time average of its links' powers.
        beam_level.fill(0.0)
        radiated = 0.0
        for user in range(users):
            bs = state.last_bs[user]
            while bs != NONE:
                share = weights[action, user, bs] / state.beam_weight[bs, bs_beam[user, bs]]
                shares[action, user, bs] = share
                mean_power = share * power[action, user, bs] if power.size else share
                beam_level[bs, bs_beam[user, bs]] += mean_power
                radiated += mean_power
                bs = state.previous_bs[user, bs]

        load_mbps.fill(0.0)
        for user in range(users):
            bs = state.last_bs[user]
            if rules.interference and bs != NONE:
                for site in range(sites):
                    level[site] = beam_level[site, np.uint32(bs_beam[user, site])]
                interference_at(
                    user, signal, leak, user_beam, radio.channel, level, sums, interference
                )
            extra_overhead = rules.overhead_per_connection * (state.connections[user] - 1)
            useful_mhz = rules.bandwidth_mhz * max(0.0, 1 - rules.overhead - extra_overhead)
            while bs != NONE:
                received, usable = signal[user, bs], drops.usable[row, user, bs] != 0
                if power.size:
                    received *= power[action, user, bs]
                    usable = received >= min_snr
                if usable:
                    share = weights[action, user, bs] / state.beam_weight[bs, bs_beam[user, bs]]
                    if airtime.size:
                        share *= airtime[action, user, bs]
                    rate_mbps = (
                        share * useful_mhz * log(1 + received / (1 + interference[bs])) / LN_2
                    )
                    link_rate_mbps[action, user, bs] = rate_mbps
                    user_rate_mbps[action, user] += rate_mbps
                    load_mbps[bs] += rate_mbps
                bs = state.previous_bs[user, bs]

        _measure(
            radio,
            state,
            drops.present[row],
            weights[action],
            user_rate_mbps[action],
            load_mbps,
            radiated * rules.beam_power_w,
            metrics[action],
        )


@stage
def _measure(
    radio: Radio,
    state: Association,
    present: Flags,
    weights: Floats32,
    rate_mbps: Floats,
    load_mbps: Floats,
    radiated_w: float,
    metrics: Floats,
) -> None:
    """Fill `metrics` in the order of METRICS. Means over no users are 0."""
    users = requests = links = disconnected = 0
    total_mbps = satisfaction = 0.0
    for user in range(len(present)):
        if present[user]:
            users += 1
            links += state.connections[user]
            disconnected += rate_mbps[user] == 0
            total_mbps += rate_mbps[user]
            satisfaction += min(1.0, rate_mbps[user] / radio.min_rate_mbps[user])
            for bs in range(len(load_mbps)):
                requests += weights[user, bs] > 0
    count = max(users, 1)
    mean_mbps = total_mbps / count
    rate_variance = load_variance = 0.0
    active_beams = 0
    for user in range(len(present)):
        rate_variance += present[user] * (rate_mbps[user] - mean_mbps) ** 2 / count
    for bs in range(len(load_mbps)):
        load_variance += (load_mbps[bs] - total_mbps / len(load_mbps)) ** 2 / len(load_mbps)
        active_beams += state.active_beams[bs]
    metrics[0] = total_mbps - radio.rules.penalty_mbps * (users - satisfaction)
    metrics[1] = mean_mbps
    metrics[2] = satisfaction / count
    metrics[3] = disconnected / count
    metrics[4] = links / count
    metrics[5] = active_beams
    metrics[6] = requests - links
    metrics[7] = mean_mbps**2 / (mean_mbps**2 + rate_variance) if mean_mbps**2 > 0 else 0.0
    metrics[8] = math.sqrt(rate_variance)
    metrics[9] = math.sqrt(load_variance)
    metrics[10] = total_mbps / radiated_w if radiated_w > 0 else 0.0
