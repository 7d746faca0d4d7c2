"""The probability of each association, given the network's logits."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, from_numpy
from torch.nn.functional import logsigmoid

from mmwave_agents.graph.choices import (
    Choices,
    best_of_each,
    choices_within_limits,
    floor_candidates,
    has_lead,
    weights_of,
)
from mmwave_agents.graph.features import Graph, Indices
from mmwave_agents.graph.subsets import Mask, count_statistics, sample_subsets
from mmwave_gym.typing import Floats, Floats32


def sum_by(values: Tensor, group: Indices, groups: int) -> Tensor:
    """Add up the rows of `values` that belong to each group."""
    return values.new_zeros(groups, *values.shape[1:]).index_add_(0, from_numpy(group), values)


def as_array(values: Tensor) -> Floats:
    return values.detach().numpy().astype(np.float64)


def _gumbel(count: int) -> Floats:
    return -np.log(as_array(torch.empty(count).exponential_()) + 1e-30)


@dataclass
class AssociationDistribution:
    """Beams by `subsets`, a softmax over each open beam's links, and one over each user's floors.

    Logits are bounded, so their exponentials are safe. "No floor" has logit 0.
    """

    graph: Graph
    beam_logits: Tensor  # (beams,), positive for the best that fit in each BS
    lead_logits: Tensor  # (links,)
    floor_logits: Tensor  # (links,)

    def sample(self) -> Choices:
        graph, links = self.graph, len(self.lead_logits)
        is_open = self._sample_beams()
        noisy = as_array(self.lead_logits) + _gumbel(links)
        lead = best_of_each(graph.link_beam, noisy, is_open[graph.link_beam])
        noisy = as_array(self.floor_logits) + _gumbel(links)
        wanted = noisy > _gumbel(len(graph.user_drop))[graph.link_user]
        floor = best_of_each(graph.link_user, noisy, wanted & floor_candidates(graph, lead))
        return Choices(lead, floor)

    def mode(self) -> Choices:
        """The likeliest choices that respect the users' limits."""
        graph = self.graph
        beam_logits = as_array(self.beam_logits)[graph.link_beam]
        # The best beams go first. Where they compete for a user, the faster link should win.
        turn = np.where(beam_logits >= 0, 1000 + np.log1p(graph.links.rate_mbps), beam_logits)
        priority = turn + as_array(self._lead_log_probs())
        return choices_within_limits(graph, priority, as_array(self.floor_logits))

    def likeliest_weights(self) -> Floats32:
        """The (drops, users, BSs) action that an agent plays."""
        return weights_of(self.graph, self.mode())

    def log_prob(self, choices: Choices) -> Tensor:
        """(drops,)"""
        graph = self.graph
        coins, given_count = self._beam_log_probs(has_lead(graph.link_beam, choices.lead))
        floor_odds = self.floor_logits.exp() * from_numpy(floor_candidates(graph, choices.lead))
        floor_totals = sum_by(floor_odds, graph.link_user, len(graph.user_drop)).log1p()
        picks = self._lead_log_probs() * from_numpy(choices.lead)
        picks = picks + self.floor_logits * from_numpy(choices.floor)
        return (
            self._per_drop(coins, picks)
            - given_count
            - sum_by(floor_totals, graph.user_drop, graph.drops)
        )

    def entropy(self) -> Tensor:
        """(drops,) a stand-in for the entropy bonus: that of the beams' coins and of the leads."""
        logits, leads = self.beam_logits, self._lead_log_probs()
        coins = -logsigmoid(logits) + logits * torch.sigmoid(-logits)
        return self._per_drop(coins, -leads.exp() * leads)

    def _sample_beams(self) -> Mask:
        graph, uniforms = self.graph, as_array(torch.rand(len(self.beam_logits)))
        return sample_subsets(self._heads(), graph.first_beam, graph.most_beams, uniforms)

    def _beam_log_probs(self, is_open: Mask) -> tuple[Tensor, Tensor | float]:
        """Of each beam's coin, and of each drop's numbers of heads, which are given."""
        graph, logits, heads = self.graph, self.beam_logits, self._heads()
        log_counts, marginals = count_statistics(heads, graph.first_beam, is_open)
        coins = logsigmoid(torch.where(from_numpy(is_open), logits, -logits))
        # Zero in value, this carries the gradient of `log_counts`, which is computed outside torch.
        coins = coins - from_numpy(marginals - heads).float() * (logits - logits.detach())
        return coins, from_numpy(log_counts.reshape(graph.drops, -1).sum(axis=1)).float()

    def _heads(self) -> Floats:
        return 1 / (1 + np.exp(-as_array(self.beam_logits)))

    def _lead_log_probs(self) -> Tensor:
        totals = sum_by(self.lead_logits.exp(), self.graph.link_beam, len(self.beam_logits)).log()
        return self.lead_logits - totals.index_select(0, from_numpy(self.graph.link_beam))

    def _per_drop(self, per_beam: Tensor, per_link: Tensor) -> Tensor:
        graph = self.graph
        beams = sum_by(per_beam, graph.beam_bs // graph.config.num_bs, graph.drops)
        return beams + sum_by(per_link, graph.links.drop, graph.drops)
