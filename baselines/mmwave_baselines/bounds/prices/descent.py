"""The compiled loop: lower the bound by moving prices, and now and then build an association."""

import numpy as np
from numpy.typing import NDArray

from mmwave_baselines.bounds.prices.dual import adjust, bound_at, new_prices
from mmwave_baselines.bounds.prices.ledger import new_ledger, write_shares
from mmwave_baselines.bounds.prices.market import Market, Setting, new_market
from mmwave_baselines.bounds.prices.primal import associate
from mmwave_gym.kernels.elementary import LN_2, from_db, log
from mmwave_gym.kernels.jit import allocating_stage, hot_kernel, stage
from mmwave_gym.kernels.rates import meganats_per_s, useful_share
from mmwave_gym.typing import Floats, Floats32, Ints

# Scoring rounds shares to float32, and its logarithm is accurate to about 2e-7. No scored rate
# exceeds ours once that is raised by this factor.
_HEADROOM = 1 + 1e-6
# The error, relative to the whole, that each term can add to our float64 sums and to scoring's.
_ROUNDING = 8 * 2.0**-52

# Tuned on the validation seeds.
_FIRST_PACE, _SLOWDOWN, _PATIENCE, _RESTART_PACE = 0.8, 0.7, 3, 0.2
_SECOND_ASSOCIATION_STEP, _LONGEST_WAIT, _SWEEPS = 12, 4, 3


@allocating_stage
def _descend(
    market: Market, offset: float, steps: int, gap: float, shares: Floats32
) -> tuple[float, bool]:
    """Fill `shares`. Return the lowest gross bound met, and whether it came within `gap`."""
    prices, ledger = new_prices(market), new_ledger(market)
    bound, value = np.inf, -np.inf
    pace, idle, due = _FIRST_PACE, 0, _SECOND_ASSOCIATION_STEP
    for step in range(1, steps + 1):
        current = bound_at(market, prices)
        idle = 0 if current < bound else idle + 1
        bound = min(bound, current)
        if idle and idle % _PATIENCE == 0:
            pace *= _SLOWDOWN
        # An association costs about 25 steps, and good prices give better ones.
        ripe = step >= due + (_LONGEST_WAIT if idle else 0)
        if ripe or step == 1 or step == steps:
            found = associate(market, ledger, _SWEEPS if step > 1 else 1)
            if found > value:
                value = found
                write_shares(market, shares)
            if ripe:
                due, pace = 2 * due, max(pace, _RESTART_PACE)
        if bound - value <= max(gap * abs(bound - offset), 1e-14 * bound):
            return bound, True
        adjust(prices, pace * (current - value))
    return bound, False


@stage
def _value(
    setting: Setting, row: int, market: Market, rate_mbps: Floats, shares: Floats32
) -> float:
    """The gross objective of `shares`. It counts the satisfaction that spare time gives too."""
    value = 0.0
    for who in range(setting.users):
        total_mbps = 0.0
        for index in range(market.users[who].first, market.users[who].last):
            total_mbps += shares[index] * rate_mbps[index] / _HEADROOM
        satisfaction = min(1.0, total_mbps / setting.min_rate_mbps[row, who])
        value += setting.rate_weight * total_mbps + setting.penalty[row, who] * satisfaction
    return value


@hot_kernel
def solve_drops(
    setting: Setting,
    steps: int,
    gap: float,
    links: NDArray[np.int64],
    bs_beam: Ints,
    user_beam: Ints,
    snr: Floats,
    in_db: bool,
    airtime: Floats,
    offsets: Floats,
    shares: Floats32,
    results: Floats,
) -> None:
    """Fill `shares` (links,), and `results` (drops, 3): value, bound, and 1 if `gap` was reached.

    `links` are rising flat indices into (drops, users, BSs), and the next three arrays have an
    entry for each; so has `airtime`, unless it is empty. `offsets` (drops,) come off the gross
    objective.
    """
    size, last, rules = setting.users * setting.sites, 0, setting.rules
    cells, rates_mbps = np.empty(len(links), np.uint32), np.empty(len(links))
    for index in range(len(links)):
        ratio = from_db(snr[index]) if in_db else snr[index]
        bs = np.uint32(links[index]) % np.uint32(setting.sites)
        time = useful_share(rules, bs, 1) * (airtime[index] if airtime.size else 1.0)
        rates_mbps[index] = meganats_per_s(rules, bs, time, log(1 + ratio)) * (_HEADROOM / LN_2)
    for drop in range(len(results)):
        first = last
        while last < len(links) and links[last] < (drop + 1) * size:
            cells[last] = links[last] - drop * size
            last += 1
        own, offset, row = slice(first, last), offsets[drop], min(drop, len(setting.penalty) - 1)
        market = new_market(setting, row, cells[own], bs_beam[own], user_beam[own], rates_mbps[own])
        bound, finished = _descend(market, offset, steps, gap, shares[own])
        largest = bound + offset + setting.penalty[row, 0] * (last > first)
        bound += _ROUNDING * (last - first + setting.users) * largest
        results[drop, 0] = _value(setting, row, market, rates_mbps[own], shares[own]) - offset
        results[drop, 1], results[drop, 2] = bound - offset, finished
