"""Associations in which a BS may leave beams closed, with shares that suit the beams left on."""

import numpy as np
import torch
from torch import Tensor, from_numpy
from torch.nn.functional import logsigmoid

from mmwave_agents.graph.choices import Choices, best_of_each, floor_candidates, take_leads
from mmwave_agents.graph.distribution import AssociationDistribution, as_array
from mmwave_agents.graph.features import Eligible, Graph, Indices
from mmwave_agents.graph.interferers import rates_and_harm
from mmwave_agents.graph.outlook import Guess
from mmwave_agents.graph.subsets import Mask
from mmwave_gym.kernels.admission import clear, connect, new_association, user_allows
from mmwave_gym.kernels.jit import kernel
from mmwave_gym.kernels.radio import Rules
from mmwave_gym.physics import radio_of
from mmwave_gym.typing import Floats, Floats32

# A BS with room opens even an unlikely beam, since its rivals may have been refused, but not one
# that is as unlikely as this.
_CLOSED_LOGIT = -3.0


class FreeBeams(AssociationDistribution):
    """Each beam opens on a coin of its own. Leads and floors are as in the base class."""

    def guess(self) -> Guess:
        lead = as_array(self._lead_log_probs().detach().exp())
        return Guess(self._heads(), lead, as_array(self.floor_logits.detach().sigmoid()))

    def likeliest_weights(self) -> Floats32:
        """Leads, then floors, each by falling probability and within the limits."""
        graph, links = self.graph, self.graph.links
        priority = as_array(logsigmoid(self.beam_logits))[graph.link_beam]
        priority += as_array(self._lead_log_probs())
        wanted = as_array(self.beam_logits)[graph.link_beam] > _CLOSED_LOGIT
        lead = take_leads(graph, _ranked(links, priority, wanted))
        # Leads come first, so that each drop's floors find them connected.
        floor_logits = as_array(self.floor_logits)
        order = _ranked(links, np.where(lead, np.inf, floor_logits), lead | (floor_logits > 0))
        weights = np.zeros((graph.drops, *graph.config.shape), np.float32)
        weights[links.entries] = _share_time(
            radio_of(graph.config).rules,
            *graph.config.shape,
            links,
            order,
            lead,
            _rates_mbps(graph, lead),
        )
        return weights

    def _sample_beams(self) -> Mask:
        return as_array(torch.rand(len(self.beam_logits))) < self._heads()

    def _beam_log_probs(self, is_open: Mask) -> tuple[Tensor, Tensor | float]:
        logits = self.beam_logits
        return logsigmoid(torch.where(from_numpy(is_open), logits, -logits)), 0.0


def choices_behind(graph: Graph, shares: Floats32) -> Choices:
    """The choices closest to a teacher's (links,) shares: each beam's fastest link in use leads."""
    used = shares > 0
    rate_mbps = _rates_mbps(graph, used)
    lead = best_of_each(graph.link_beam, rate_mbps, used)
    floors = used & floor_candidates(graph, lead)
    return Choices(lead, best_of_each(graph.link_user, shares * rate_mbps, floors))


def _rates_mbps(graph: Graph, used: Mask) -> Floats:
    is_open = np.zeros(len(graph.beam_bs))
    is_open[graph.link_beam[used]] = 1
    return rates_and_harm(graph, is_open, np.zeros(len(used)))[0]


def _ranked(links: Eligible, priority: Floats, wanted: Mask) -> Indices:
    order = np.lexsort((-priority, links.drop))
    return order[wanted[order]]


@kernel
def _share_time(
    rules: Rules, users: int, sites: int, links: Eligible, order: Indices, lead: Mask, rates: Floats
) -> Floats:
    """A lead starts with its whole beam, and lends floors in turn what its user can spare."""
    shares, spare_mbps = np.zeros(len(lead)), np.zeros(users)
    state, user_beam = new_association(rules, users, sites), np.empty((users, sites), np.int32)
    leader = np.empty((sites, rules.bs_beams), np.int64)
    drop = -1
    for link in order:
        if links.drop[link] != drop:
            drop = links.drop[link]
            clear(state)
        user, bs, beam = links.user[link], links.bs[link], links.bs_beam[link]
        user_beam[user, bs] = links.user_beam[link]
        if state.connections[user] == 0:
            spare_mbps[user] = -links.min_rate_mbps[link]
        if lead[link]:
            leader[bs, beam], shares[link] = link, 1.0
        elif state.beam_weight[bs, beam] > 0 and user_allows(rules, state, user_beam, user, bs):
            lender = leader[bs, beam]
            can_spare = min(shares[lender], spare_mbps[links.user[lender]] / rates[lender])
            share = min(-spare_mbps[user] / rates[link], can_spare)
            if share > 1e-9:
                shares[link] = share
                shares[lender] -= share
                spare_mbps[links.user[lender]] -= share * rates[lender]
        if shares[link] > 0:
            connect(state, user, bs, beam, 1.0)
            spare_mbps[user] += shares[link] * rates[link]
    return shares
