"""Raising the mean objective over samples of the channel, one BS at a time.

A user has one link to a BS. So with the other BSs' shares fixed, a BS's beams do not affect each
other, and its best answer is exact: share out each beam as well as possible, and open the best.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.config import Config
from mmwave_gym.spaces import Observation
from mmwave_gym.support.moved import old_names
from mmwave_gym.typing import Floats, Floats32

_MAX_ROUNDS = 20
# A round that adds less than this part of the total rate is the last.
_SETTLED = 1e-4
_NEGLIGIBLE = 1e-7


class Bids(NamedTuple):
    """The links of one BS. Rates are multiples of their user's minimum rate."""

    beam: NDArray[np.intp]  # (links,)
    rate: Floats  # (links, samples) at a full share
    lack: Floats  # (links, samples): what the other BSs leave the user short of
    mean_mbps: Floats  # (links,) at a full share
    penalty_mbps: float

    def worth_mbps(self, shares: Floats) -> Floats:
        """(links,) what each link adds to the mean objective."""
        relief = np.minimum(shares[:, None] * self.rate, self.lack).mean(axis=1)
        return shares * self.mean_mbps + self.penalty_mbps * relief


def hedged_shares(
    config: Config, observation: Observation, rates_mbps: Floats, start: Floats32, equal: bool
) -> Floats32:
    """(users, BSs) shares within all limits, no worse on the samples than those of `start`.

    `rates_mbps` is (eligible links, samples). With `equal`, a beam's links get equal shares, as
    they do in the binary and single action modes.
    """
    user, bs = links = np.nonzero(observation["action_mask"])
    beam, lobes = observation["bs_beam"][links].astype(np.intp), observation["user_beam"]
    rate = rates_mbps / np.broadcast_to(config.min_rate_mbps, config.max_users)[user, None]
    mean_mbps, shares = rates_mbps.mean(axis=1), start.astype(float)
    if equal:
        used, group = shares[links] > 0, bs * config.num_bs_beams + beam
        shares[links] = used / np.maximum(np.bincount(group, used)[group], 1)
    has = np.zeros((config.max_users, rate.shape[1]))
    np.add.at(has, user, shares[links][:, None] * rate)

    for _ in range(_MAX_ROUNDS):
        gained_mbps = 0.0
        for site in np.unique(bs):
            own = np.flatnonzero(bs == site)
            elsewhere = (shares[user[own]] > 0) & (np.arange(config.num_bs) != site)
            clashing = elsewhere & (lobes[user[own]] == lobes[user[own], site, None])
            has_room = elsewhere.sum(axis=1) < (config.max_connections or config.num_bs)
            own = own[has_room & ~clashing.any(axis=1)]
            before = shares[user[own], site]
            others = has[user[own]] - before[:, None] * rate[own]
            lack = np.maximum(1 - others, 0)
            offers = Bids(beam[own], rate[own], lack, mean_mbps[own], config.penalty_mbps)
            after = _best_answer(offers, config.max_active_beams, equal)
            gain_mbps = (offers.worth_mbps(after) - offers.worth_mbps(before)).sum()
            if gain_mbps > _NEGLIGIBLE:
                shares[user[own], site] = after
                has[user[own]] = others + after[:, None] * rate[own]
                gained_mbps += gain_mbps
        if gained_mbps <= _SETTLED * (shares[links] @ mean_mbps):
            break
    return shares.astype(np.float32)


def _best_answer(offers: Bids, max_beams: int, equal: bool) -> Floats:
    shares = _equal_shares(offers) if equal else _free_shares(offers)
    worth_mbps = np.bincount(offers.beam, offers.worth_mbps(shares))
    opened = np.argsort(-worth_mbps, kind="stable")[:max_beams]
    return shares * np.isin(offers.beam, opened[worth_mbps[opened] > 0])


def _free_shares(offers: Bids) -> Floats:
    """Each link's worth is concave and piecewise linear, so a beam takes the steepest pieces."""
    count, samples = offers.rate.shape
    helps = (offers.lack > _NEGLIGIBLE) & (offers.rate > 0)
    # A piece ends at the share that satisfies the user in one more sample.
    enough = np.divide(offers.lack, offers.rate, out=np.zeros((count, samples)), where=helps)
    order = np.argsort(enough, axis=1)
    ends = np.minimum(np.take_along_axis(enough, order, axis=1), 1)
    widths = np.diff(ends, axis=1, prepend=0, append=1)
    relief = np.take_along_axis(offers.rate * helps, order, axis=1)
    still_helping = np.zeros(widths.shape)
    still_helping[:, :-1] = relief[:, ::-1].cumsum(axis=1)[:, ::-1]
    slopes = offers.mean_mbps[:, None] + offers.penalty_mbps / samples * still_helping

    # No piece is taken that is flatter than another link of its beam is throughout.
    floor = np.zeros(offers.beam.max(initial=0) + 1)
    np.maximum.at(floor, offers.beam, offers.mean_mbps)
    link, piece = np.nonzero((widths > 0) & (slopes >= floor[offers.beam, None]))
    order = np.lexsort((-slopes[link, piece], offers.beam[link]))
    link, width = link[order], widths[link, piece][order]
    beam, starts = offers.beam[link], np.cumsum(width) - width
    time_left = 1 - (starts - starts[np.searchsorted(beam, beam)])
    shares = np.bincount(link, np.clip(time_left, 0, width), count)
    return np.where(shares > _NEGLIGIBLE, shares, 0.0)


def _equal_shares(offers: Bids) -> Floats:
    """For each number of links on a beam, try those that are worth most at that share."""
    sizes = np.bincount(offers.beam)
    first = np.cumsum(sizes) - sizes
    shares, best_mbps = np.zeros(len(offers.beam)), np.zeros(len(sizes))
    for count in range(1, sizes.max(initial=0) + 1):
        worth_mbps = offers.worth_mbps(np.full(len(shares), 1 / count))
        chosen = np.argsort(np.lexsort((-worth_mbps, offers.beam))) - first[offers.beam] < count
        total_mbps = np.bincount(offers.beam, worth_mbps * chosen) * (sizes >= count)
        shares = np.where((total_mbps > best_mbps)[offers.beam], chosen / count, shares)
        best_mbps = np.maximum(best_mbps, total_mbps)
    return shares


__getattr__ = old_names(__name__)
