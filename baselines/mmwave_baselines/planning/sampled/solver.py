"""From the offers of a drop to the compiled search, and back."""

import numpy as np
from numpy.typing import NDArray

from mmwave_baselines.planning.sampled.moves import search
from mmwave_baselines.planning.sampled.offers import Offers
from mmwave_baselines.planning.sampled.plan import (
    BEAM,
    LINK,
    MIN_RATE,
    SAMPLES,
    STATION,
    TALLY,
    TOP_RATE,
    USER,
    WHOLE,
    Draft,
    Limits,
)
from mmwave_baselines.planning.sampled.sharing import COLUMNS
from mmwave_gym.config import Config
from mmwave_gym.kernels.elementary import LN_2, divide, from_db, log
from mmwave_gym.kernels.intrinsics import use_wide_vectors
from mmwave_gym.kernels.jit import hot_kernel
from mmwave_gym.physics import Physics
from mmwave_gym.typing import Floats, Floats32, Ints

# A lattice: a user's n-th best link has its quantile number k × stride in sample k. Any two of
# the first few links then meet in all parts of their ranges about equally often.
_STRIDES = np.array([1, 27, 19, 11, 23, 15, 7, 29, 5, 13, 9, 25])


def best_shares(config: Config, offers: Offers, sweeps: int, equal: bool, apart: bool) -> Floats32:
    """(links,) shares within all the limits of admission, for the mean objective and the future.

    With `equal`, a beam's links get equal shares. Without `apart`, the samples let all links of a
    user fail together, so that nothing is gained by spreading its minimum rate.
    """
    physics, count = Physics.of(config), len(offers.user)
    radio = physics.radio
    rules, users, sites = radio.rules, *config.shape
    keys = offers.bs * rules.bs_beams + offers.bs_beam
    by_beam = np.argsort(keys, kind="stable")
    offers = Offers._make(values[by_beam] for values in offers)
    opened, beam, sizes = np.unique(keys[by_beam], return_inverse=True, return_counts=True)
    links, beams = np.zeros(count, LINK), np.zeros(len(opened), BEAM)
    links["user"], links["beam"], links["lobe"] = offers.user, beam, offers.user_beam
    links["mean_mbps"], links["future_mbps"] = offers.mean_mbps, offers.future_mbps
    beams["bs"] = opened // rules.bs_beams
    promise_mbps = offers.mean_mbps + offers.future_mbps
    plan = Draft(
        Limits(
            int(physics.max_active_beams[0]),
            rules.max_connections,
            float(rules.penalty_mbps),
            rules.overhead_per_connection / (1 - config.single_link_overhead),
            equal,
        ),
        links,
        _spanning(beams, sizes),
        _spanning(np.zeros(users, USER), np.bincount(offers.user, minlength=users)),
        _spanning(np.zeros(sites, STATION), np.bincount(beams["bs"], minlength=sites)),
        np.zeros(1, TALLY),
        by_user=np.lexsort((-promise_mbps, offers.user)).astype(np.uint32),
        rates=np.empty((count, SAMPLES), np.int32),
        has=np.zeros((users, SAMPLES), np.int32),
        lack=np.empty((sizes.max(initial=0), COLUMNS), np.int32),
        log=np.empty((4 * count, 2), np.int32),  # no move sets a link more often
    )
    useful_mhz = physics.useful_mhz[offers.bs] * offers.airtime
    scale = useful_mhz / radio.min_rate_mbps[offers.user] * (MIN_RATE / LN_2)
    place = np.empty(count, np.int64)
    place[plan.by_user] = np.arange(count)
    stride = _STRIDES[(place - plan.users["first"][offers.user]) % len(_STRIDES) * apart]
    limits = physics.min_snr_db[0], rules.stations[0].max_nats
    _sample(offers.modes, offers.interference_db, scale, stride, *limits, plan.rates)
    search(plan, np.argsort(-promise_mbps, kind="stable"), sweeps)
    shares = np.empty(count, np.float32)
    shares[by_beam] = links["share"] / WHOLE
    return shares


def _spanning(table: NDArray[np.void], sizes: NDArray[np.intp]) -> NDArray[np.void]:
    table["last"] = np.cumsum(sizes)
    table["first"] = table["last"] - sizes
    return table


@hot_kernel
def _sample(
    modes: Floats,
    interference_db: Floats,
    scale: Floats,
    stride: NDArray[np.int64],
    min_snr_db: np.float32,
    max_nats: float,
    rates: Ints,
) -> None:
    """Fill `rates` from evenly spaced quantiles of each link's modes."""
    use_wide_vectors()
    part, mean_db, scale_db = np.empty(SAMPLES), np.empty(SAMPLES), np.empty(SAMPLES)
    for link in range(len(rates)):
        own, mode, below = modes[link], 0, 0.0
        for k in range(SAMPLES):
            quantile = (k + 0.5) / SAMPLES
            while quantile >= below + own[0, mode] and mode < own.shape[1] - 1:
                below, mode = below + own[0, mode], mode + 1
            part[k] = min(max(divide(quantile - below, own[0, mode] + 1e-9), 1e-3), 0.999)
            mean_db[k], scale_db[k] = own[1, mode], own[2, mode]
        lost_db, factor, step = interference_db[link], scale[link], stride[link]
        for k in range(SAMPLES):
            snr_db = mean_db[k] + scale_db[k] * log(divide(part[k], 1 - part[k]))
            part[k] = min(factor * min(log(1 + from_db(snr_db - lost_db)), max_nats), TOP_RATE)
            part[k] *= snr_db >= min_snr_db
        for k in range(SAMPLES):
            rates[link, k] = part[(k * step + step * step // 2) % SAMPLES]
