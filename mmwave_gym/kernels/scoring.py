"""From requests to time shares, rates and metrics."""

import math

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.admission import Association, admit, clear, new_association
from mmwave_gym.kernels.arrays import fetch_ahead, set_all
from mmwave_gym.kernels.drops import DropArrays
from mmwave_gym.kernels.elementary import from_db, log
from mmwave_gym.kernels.interference import link_interference
from mmwave_gym.kernels.intrinsics import borrowed, flat, use_wide_vectors
from mmwave_gym.kernels.jit import hot_kernel, stage
from mmwave_gym.kernels.radio import Radio, Rules
from mmwave_gym.kernels.rates import carried_mbps
from mmwave_gym.typing import Flags, Floats, Floats32, Ints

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


@hot_kernel
def score_actions(
    radio: Radio,
    drops: DropArrays,
    rows: NDArray[np.int64],
    weights: Floats32,
    airtime: Floats32,
    power: Floats32,
    sending: Floats32,
    shares: Floats32,
    link_rate_mbps: Floats32,
    user_rate_mbps: Floats,
    metrics: Floats,
) -> None:
    """Admit and score action `n` on the drop `rows[n]`.

    `weights` is (actions, users, BSs). The next three are the other `Controls`: of its shape,
    or empty for all ones. The last four arrays take the results; `metrics` may have further
    columns, which stay as they are.
    """
    radio, drops, weights, airtime, power = borrowed((radio, drops, weights, airtime, power))
    shares, link_rate_mbps, user_rate_mbps = borrowed((shares, link_rate_mbps, user_rate_mbps))
    _, users, sites = weights.shape
    state = new_association(radio.rules, users, sites)
    beam_level, load_mbps = np.empty((sites, radio.rules.bs_beams)), np.empty(sites)
    scratch = np.empty(users * sites, np.uint32), np.empty(users * sites)
    for action in range(len(rows)):
        row = rows[action]
        if action + 1 < len(rows) and rows[action + 1] != row:
            _fetch_drop(drops, rows[action + 1], weights[action + 1])
        own_airtime = flat(airtime[action]) if airtime.size else flat(airtime)
        own_power = flat(power[action]) if power.size else flat(power)
        _admit(radio, drops, row, weights[action], state)
        radiated = _share_time(
            radio.rules,
            state,
            drops.bs_beam[row],
            weights[action],
            own_power,
            shares[action],
            beam_level,
        )
        if sending.size:
            _silence_idle_beams(state, drops.bs_beam[row], borrowed(sending)[action], beam_level)
        rates_mbps = link_rate_mbps[action], user_rate_mbps[action], load_mbps
        count = _receive(radio, drops, row, state, own_power, beam_level, *scratch)
        carrying, nats = scratch[0][:count], scratch[1]
        _carry(radio.rules, state, shares[action], own_airtime, carrying, nats, *rates_mbps)
        _measure(
            radio,
            state,
            drops.present[row],
            weights[action],
            user_rate_mbps[action],
            load_mbps,
            radiated * radio.rules.beam_power_w,
            metrics[action],
        )


@hot_kernel
def all_finite(values: Floats32) -> bool:
    """NumPy needs two calls and a temporary array for this, which a small step would notice."""
    finite = True
    for index in range(len(values)):
        finite &= abs(values[index]) < np.inf
    return finite


@stage
def _fetch_drop(drops: DropArrays, row: int, weights: Floats32) -> None:
    fetch_ahead(weights)
    fetch_ahead(drops.order[row, : drops.ordered[row]])
    fetch_ahead(drops.bs_beam[row])
    fetch_ahead(drops.user_beam[row])
    fetch_ahead(drops.usable[row])
    fetch_ahead(drops.signal[row])
    fetch_ahead(drops.leak[row])


@stage
def _admit(
    radio: Radio, drops: DropArrays, row: int, weights: Floats32, state: Association
) -> None:
    clear(state)
    order = drops.order[row, : drops.ordered[row]]
    admit(radio.rules, order, weights, drops.bs_beam[row], drops.user_beam[row], state)


@stage
def _share_time(
    rules: Rules,
    state: Association,
    bs_beam: Ints,
    weights: Floats32,
    power: Floats32,
    shares: Floats32,
    beam_level: Floats,
) -> float:
    """Fill `shares`, and `beam_level` with each beam's mean power. Return the total."""
    set_all(shares, 0)
    set_all(beam_level, 0)
    radiated = 0.0
    for index in range(state.size[0]):
        user, bs = state.links[index, 0], state.links[index, 1]
        beam = np.uint32(bs_beam[user, bs])
        shares[user, bs] = share = min(weights[user, bs], 1.0) / state.beam_weight[bs, beam]
        mean_power = share * power[user * len(beam_level) + bs] if power.size else share
        beam_level[bs, beam] += mean_power
        radiated += mean_power * rules.stations[bs].relative_power
    return radiated


@stage
def _silence_idle_beams(
    state: Association, bs_beam: Ints, sending: Floats32, beam_level: Floats
) -> None:
    """Set the level of each beam to 0 if none of its links is sending."""
    # A beam that is sending is marked by its sign, which the last loop takes away.
    for index in range(state.size[0]):
        user, bs = state.links[index, 0], state.links[index, 1]
        beam = np.uint32(bs_beam[user, bs])
        level = beam_level[bs, beam]
        beam_level[bs, beam] = -abs(level) if sending[user, bs] > 0 else level
    levels = flat(beam_level)
    for index in range(len(levels)):
        levels[index] = max(-levels[index], 0.0)


@stage
def _receive(
    radio: Radio,
    drops: DropArrays,
    row: int,
    state: Association,
    power: Floats32,
    beam_level: Floats,
    carrying: NDArray[np.uint32],
    nats: Floats,
) -> int:
    """List the rows of `state.links` that are usable, with ln(1 + SINR). Return their number."""
    use_wide_vectors()
    rules, signal, leak, count = radio.rules, drops.signal[row], drops.leak[row], 0
    bs_beam, user_beam, sites = drops.bs_beam[row], drops.user_beam[row], len(beam_level)
    for index in range(state.size[0]):
        user, bs = state.links[index, 0], state.links[index, 1]
        received, usable = signal[user, bs], drops.usable[row, user, bs] != 0
        if power.size:
            received *= power[user * sites + bs]
            usable = received >= from_db(rules.stations[bs].min_snr_db)
        carrying[np.uint64(count)], nats[np.uint64(count)] = index, received
        count += usable
    for place in range(count if rules.interference else 0):
        user, bs = state.links[carrying[place], 0], state.links[carrying[place], 1]
        nats[place] /= 1 + link_interference(
            radio, signal, leak, bs_beam, user_beam, beam_level, user, bs
        )
    for place in range(count):
        nats[place] = log(1 + nats[place])
    return count


@stage
def _carry(
    rules: Rules,
    state: Association,
    shares: Floats32,
    airtime: Floats32,
    carrying: NDArray[np.uint32],
    nats: Floats,
    link_mbps: Floats32,
    user_mbps: Floats,
    bs_mbps: Floats,
) -> None:
    """Fill the last three arrays."""
    set_all(link_mbps, 0)
    set_all(user_mbps, 0)
    set_all(bs_mbps, 0)
    for place in range(len(carrying)):
        user, bs = state.links[carrying[place], 0], state.links[carrying[place], 1]
        useful = airtime[np.uint64(user * len(bs_mbps) + bs)] if airtime.size else 1.0
        link_mbps[user, bs] = rate_mbps = carried_mbps(
            rules, bs, state.connections[user], shares[user, bs], useful, nats[place]
        )
        user_mbps[user] += rate_mbps
        bs_mbps[bs] += rate_mbps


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
    users = requests = disconnected = 0
    links, flat_weights = state.size[0], flat(weights)
    total_mbps = satisfaction = 0.0
    for link in range(len(flat_weights)):
        requests += flat_weights[link] > 0
    for user in range(len(present)):
        if present[user]:
            users += 1
            disconnected += rate_mbps[user] == 0
            total_mbps += rate_mbps[user]
            satisfaction += min(1.0, rate_mbps[user] / radio.min_rate_mbps[user])
        else:
            for bs in range(len(load_mbps)):
                requests -= weights[user, bs] > 0
    count = max(users, 1)
    mean_mbps = total_mbps / count
    rate_variance = load_variance = 0.0
    active_beams = 0
    for user in range(len(present)):
        rate_variance += present[user] * (rate_mbps[user] - mean_mbps) ** 2
    for bs in range(len(load_mbps)):
        load_variance += (load_mbps[bs] - total_mbps / len(load_mbps)) ** 2
        active_beams += state.active_beams[bs]
    rate_variance, load_variance = rate_variance / count, load_variance / len(load_mbps)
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
