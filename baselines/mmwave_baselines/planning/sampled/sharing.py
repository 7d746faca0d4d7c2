"""The best shares of one beam, with all other beams as they are."""

import numpy as np

from mmwave_baselines.planning.sampled.plan import (
    ENOUGH,
    MIN_RATE,
    SAMPLES,
    WHOLE,
    Draft,
    Whole,
    is_allowed,
    set_share,
    supplied,
)
from mmwave_gym.kernels.intrinsics import use_wide_vectors
from mmwave_gym.kernels.jit import inline, stage
from mmwave_gym.typing import Ints

# Columns of a link's row of `lack`, after the samples.
_LINK, _LEAST, _MOST, _TRIED, _WORTH, COLUMNS = range(SAMPLES, SAMPLES + 6)
_PRICE_STEPS, _CLOSE, _MOST_EQUALS = 12, 16, 16


@stage
def share_out(plan: Draft, number: Whole) -> None:
    use_wide_vectors()
    beam, price_mbps = plan.beams[number], -1.0
    count = owner = np.int64(0)  # a plain 0 would have numba compile the callees twice
    beam.move = plan.tally[0].move
    for index in range(np.int64(beam.first), np.int64(beam.last)):
        if is_allowed(plan, index):
            link, lack, rates = plan.links[index], plan.lack[count], plan.rates[index]
            has, share = plan.has[link.user], link.share
            for k in range(SAMPLES):
                lack[k] = ENOUGH - has[k] + supplied(share, rates[k])
            lack[_LINK], lack[_LEAST], lack[_MOST] = index, 0, WHOLE
            if link.mean_mbps > price_mbps:
                owner, price_mbps = count, link.mean_mbps
            count += 1
    if count == 1:
        plan.lack[0, _LEAST] = WHOLE
    elif count and plan.limits.equal:
        _share_equally(plan, count)
    elif count:
        _share_freely(plan, count, owner, price_mbps)
    for row in plan.lack[:count]:
        set_share(plan, np.int64(row[_LINK]), np.int64(row[_LEAST]))


@inline
def _helping(rates: Ints, lack: Ints, share: np.int32) -> np.int32:
    """The summed rates of the samples in which the user is still short."""
    total = np.int32(0)
    for k in range(SAMPLES):
        total = np.int32(total + rates[k] * (np.int32(share * rates[k]) < lack[k]))
    return total


@stage
def _share_freely(plan: Draft, count: Whole, owner: Whole, floor_mbps: float) -> None:
    """Each link's worth is concave in its share, so one price of time clears the beam.

    The price is at least the mean rate of the `owner`, which takes what nobody else wants.
    """
    use_wide_vectors()
    rows, per_mbps = plan.lack[:count], SAMPLES * MIN_RATE / max(plan.limits.penalty_mbps, 1e-9)
    low_mbps, high_mbps, price_mbps, least, most = floor_mbps, np.inf, floor_mbps, 0, count * WHOLE
    for step in range(_PRICE_STEPS):
        wanted = 0
        for row in rows:
            rates, low, high = plan.rates[row[_LINK]], row[_LEAST], row[_MOST]
            level, middle = (price_mbps - plan.links[row[_LINK]].mean_mbps) * per_mbps, low
            while low < high:
                if _helping(rates, row, np.int32(middle)) > level:
                    low = middle + 1
                else:
                    high = middle
                middle = (low + high) >> 1
            row[_TRIED] = low
            wanted += low
        for row in rows:
            row[_MOST if wanted > WHOLE else _LEAST] = row[_TRIED]
        if wanted > WHOLE:
            low_mbps, most = price_mbps, wanted
        else:
            high_mbps, least = price_mbps, wanted
        if (not step and wanted <= WHOLE) or most - least < _CLOSE:
            break
        price_mbps = min(2 * price_mbps + 1, (low_mbps + high_mbps) / 2)
    if high_mbps > floor_mbps:
        for row in rows:
            more = min(row[_MOST] - row[_LEAST], WHOLE - least)
            row[_LEAST] += more
            least += more
    rows[owner, _LEAST] += WHOLE - least


@stage
def _share_equally(plan: Draft, count: Whole) -> None:
    """For each number of links, try those that are worth most at that share."""
    use_wide_vectors()
    rows, best = plan.lack[:count], -1
    for size in range(1, min(count, _MOST_EQUALS) + 1):
        share, total = np.int32(WHOLE // size), 0
        for row in rows:
            rates, met = plan.rates[row[_LINK]], np.int32(0)
            for k in range(SAMPLES):
                met = np.int32(met + max(min(np.int32(share * rates[k]), row[k]), 0))
            relief_mbps = plan.limits.penalty_mbps * met / (SAMPLES * ENOUGH)
            row[_WORTH] = plan.links[row[_LINK]].mean_mbps / size + relief_mbps
            row[_TRIED] = 0
        for _ in range(size):
            top = 0
            for place in range(count):
                top = place if rows[place, _WORTH] > rows[top, _WORTH] else top
            total += rows[top, _WORTH]
            rows[top, _WORTH], rows[top, _TRIED] = -1, share
        if total > best:
            best = total
            for row in rows:
                row[_LEAST] = row[_TRIED]
