"""The network of `pretrained-v2`: it guesses, sees what would follow, and guesses again."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, from_numpy, nn
from torch.nn.functional import relu6

from mmwave_agents.graph.base import Network, bounded, margins, mlp
from mmwave_agents.graph.distribution import AssociationDistribution, sum_by
from mmwave_agents.graph.features import Graph, Indices
from mmwave_agents.graph.free_beams import FreeBeams, choices_behind
from mmwave_agents.graph.interferers import with_interferers
from mmwave_agents.graph.outlook import BEAM_INPUTS, LINK_INPUTS, first_guess, outlook
from mmwave_gym.config import Config
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats32


def _pool_scale(group: Indices) -> Tensor:
    """Between a sum and a mean, so that groups larger than any in training still make sense."""
    return from_numpy(np.bincount(group).astype(np.float32)[:, None] ** -0.5)


class RecurrentNetwork(Network):
    """All `layers` rounds share their weights, and each ends in a guess."""

    def __init__(self, width: int, layers: int) -> None:
        super().__init__(width, layers)
        # These run in every round, so they are lighter than the usual heads.
        self.link_head = nn.Sequential(nn.Linear(width, 2))
        self.beam_head = nn.Sequential(nn.Linear(width, 2))

    def build(self, width: int, layers: int) -> None:
        self.rounds = layers
        self.from_link = nn.Linear(width + LINK_INPUTS, width)
        self.from_user = nn.Linear(width, width, bias=False)
        self.from_beam = nn.Linear(width, width, bias=False)
        self.to_link = nn.Linear(width, width)
        self.to_beam = mlp(2 * width + BEAM_INPUTS, width, width)
        self.norm = nn.LayerNorm(width)

    def observe(self, config: Config, observations: Observation) -> Graph:
        return with_interferers(super().observe(config, observations), observations)

    def encode(self, graph: Graph) -> tuple[Tensor, Tensor]:
        return self._last_round(graph)[1:]

    def forward(self, graph: Graph) -> tuple[AssociationDistribution, Tensor]:
        distribution, _, beams = self._last_round(graph)
        return distribution, beams

    def imitation_loss(self, graph: Graph, shares: Floats32) -> Tensor:
        """No gradient passes through an outlook, so every guess is taught, the later ones more."""
        choices = choices_behind(graph, shares)
        losses = torch.stack([-guess.log_prob(choices).mean() for guess, *_ in self._run(graph)])
        weights = torch.arange(1.0, self.rounds + 1)
        return losses @ weights / weights.sum()

    def _last_round(self, graph: Graph) -> tuple[FreeBeams, Tensor, Tensor]:
        for result in self._run(graph):
            last = result
        return last

    def _run(self, graph: Graph) -> Iterator[tuple[FreeBeams, Tensor, Tensor]]:
        """Each round's guess, and the states of the links and beams behind it."""
        user, beam, width = graph.link_user, graph.link_beam, self.to_link.out_features
        per_user, per_beam = _pool_scale(user), _pool_scale(beam)
        links, beams = torch.zeros(len(beam), width), torch.zeros(len(per_beam), width)
        guess = first_guess(graph)
        for _ in range(self.rounds):
            link_inputs, beam_inputs = map(from_numpy, outlook(graph, guess))
            users = self.from_user(sum_by(links, user, len(per_user)) * per_user)
            heard = self.from_link(torch.cat([links, link_inputs], 1))
            heard += users.index_select(0, from_numpy(user))
            heard += self.from_beam(beams).index_select(0, from_numpy(beam))
            links = relu6(self.to_link(heard.relu_()))
            pooled = sum_by(links, beam, len(per_beam)) * per_beam
            beams = self.norm(beams + self.to_beam(torch.cat([beams, pooled, beam_inputs], 1)))

            # A beam must beat its BS's other beams, and be better on than off.
            rank, merit = self.beam_head(beams).unbind(1)
            beam_logits = bounded(torch.minimum(margins(graph, rank), merit + 1))
            distribution = FreeBeams(graph, beam_logits, *bounded(self.link_head(links)).unbind(1))
            guess = distribution.guess()
            yield distribution, links, beams
