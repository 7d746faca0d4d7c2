"""An association built greedily."""

import heapq

import numpy as np

from mmwave_gym.config import Config
from mmwave_gym.kernels.admission import (
    bs_allows,
    clear,
    connect,
    new_association,
    user_allows,
)
from mmwave_gym.kernels.jit import kernel
from mmwave_gym.kernels.order import sort_links
from mmwave_gym.kernels.radio import Radio
from mmwave_gym.physics import Physics, radio_of
from mmwave_gym.spaces import Observation, typed
from mmwave_gym.typing import Flags, Floats, Floats32, Ints


def greedy_shares(config: Config, observations: Observation) -> Floats32:
    """Time shares for a batch of observations, planned on the observed SINR."""
    shares = np.zeros(observations["sinr_db"].shape, np.float32)
    _greedy(
        radio_of(config),
        Physics.of(config).rate_mbps(observations["sinr_db"]).astype(np.float32, order="C"),
        typed(observations, "action_mask", np.int8),
        typed(observations, "bs_beam", np.int32),
        typed(observations, "user_beam", np.int32),
        shares,
    )
    return shares


@kernel
def _greedy(
    radio: Radio,
    rate_mbps: Floats32,
    eligible: Flags,
    bs_beam: Ints,
    user_beam: Ints,
    shares: Floats32,
) -> None:
    rules, min_rate_mbps = radio.rules, radio.min_rate_mbps
    drops, users, sites = shares.shape
    state = new_association(rules, users, sites)
    order = np.empty(users * sites, np.int32)
    owner = np.empty((sites, rules.bs_beams), np.int32)
    has_mbps: Floats = np.empty(users)
    for drop in range(drops):
        clear(state)
        has_mbps.fill(0.0)
        rates, beams, lobes = rate_mbps[drop], bs_beam[drop], user_beam[drop]
        count = sort_links(rates.ravel(), eligible[drop].ravel(), order)

        # Each beam goes whole to one link. Gains only shrink, so one that is still what it was
        # when it entered the heap is the largest.
        heap = [(-np.inf, np.int64(link)) for link in order[:count]]
        heapq.heapify(heap)
        while heap:
            loss_mbps, link = heapq.heappop(heap)
            user, bs = divmod(link, sites)
            beam = beams[user, bs]
            if state.beam_weight[bs, beam] > 0 or not (
                bs_allows(rules, state, bs, beam) and user_allows(rules, state, lobes, user, bs)
            ):
                continue
            relief_mbps = min(rates[user, bs], max(0.0, min_rate_mbps[user] - has_mbps[user]))
            gain_mbps = rates[user, bs] + rules.penalty_mbps * relief_mbps / min_rate_mbps[user]
            if gain_mbps < -loss_mbps:
                heapq.heappush(heap, (-gain_mbps, link))
                continue
            connect(state, user, bs, beam, 1.0)
            owner[bs, beam] = user
            shares[drop, user, bs] = 1
            has_mbps[user] += rates[user, bs]

        # Fastest links first, users under their minimum borrow time that an owner can spare.
        for link in order[:count]:
            user, bs = divmod(link, sites)
            beam = beams[user, bs]
            lack_mbps = min_rate_mbps[user] - has_mbps[user]
            if (
                lack_mbps <= 1e-6 * min_rate_mbps[user]
                or state.beam_weight[bs, beam] == 0
                or not user_allows(rules, state, lobes, user, bs)
            ):
                continue
            lender = owner[bs, beam]
            spare = (has_mbps[lender] - min_rate_mbps[lender]) / rates[lender, bs]
            share = min(lack_mbps / rates[user, bs], spare, shares[drop, lender, bs])
            worth_mbps = rates[user, bs] * (1 + rules.penalty_mbps / min_rate_mbps[user])
            if share > 1e-6 and worth_mbps > rates[lender, bs]:
                connect(state, user, bs, beam, share)
                shares[drop, user, bs] = share
                shares[drop, lender, bs] -= share
                has_mbps[user] += share * rates[user, bs]
                has_mbps[lender] -= share * rates[lender, bs]
