"""The interface of a network: from a graph to the logits of an association."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import torch
from torch import Tensor, from_numpy, nn

from mmwave_agents.graph.choices import choices_of
from mmwave_agents.graph.distribution import AssociationDistribution, sum_by
from mmwave_agents.graph.features import NUM_FEATURES, Graph, observed_graph
from mmwave_agents.graph.subsets import cut_line
from mmwave_gym.config import Config
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats32

_MAX_LOGIT = 20.0
# Confident choices need logits far larger than a fresh linear layer gives.
LOGIT_GAIN = 4.0


def mlp(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(inputs, hidden), nn.ReLU(inplace=True), nn.Linear(hidden, outputs)
    )


def margins(graph: Graph, scores: Tensor) -> Tensor:
    """How far each beam's score lies above its BS's cut line; large where there is room for all."""
    line = cut_line(scores.detach().numpy(), graph.first_beam, graph.most_beams)
    inside, outside = (scores.index_select(0, from_numpy(index)) for index in line)
    room = from_numpy((line[0] == line[1]) * np.float32(_MAX_LOGIT))
    return (scores + room).sub_(inside + outside, alpha=0.5)


class Network(nn.Module, ABC):
    """A torch module from a `Graph` to logits. Subclass it, and call `register_network`.

    A subclass encodes links and beams. The heads that turn their states into logits and a value
    are the same for all, so training, saving and playing need no change.

    Attributes:
        num_features: the number of columns of `Graph.features`.
    """

    num_features = NUM_FEATURES

    def __init__(self, width: int, layers: int) -> None:
        super().__init__()
        self.architecture: dict[str, Any] = {"width": width, "layers": layers}
        self.build(width, layers)
        self.link_head = nn.Sequential(nn.LayerNorm(width), mlp(width, width, 2))
        self.beam_head = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 1))
        self.value_head = nn.Sequential(nn.LayerNorm(width), mlp(width, width, 1))

    @abstractmethod
    def build(self, width: int, layers: int) -> None:
        """Make the encoder's layers, as attributes."""

    @abstractmethod
    def encode(self, graph: Graph) -> tuple[Tensor, Tensor]:
        """The states of the links, (links, width), and of the beams, (beams, width)."""

    def observe(self, config: Config, observations: Observation) -> Graph:
        """The graph that this network reads, for a batch of observations."""
        return observed_graph(config, observations)

    def forward(self, graph: Graph) -> tuple[AssociationDistribution, Tensor]:
        """The distribution over associations, and the beams' states for `value`."""
        links, beams = self.encode(graph)
        if (len(links), len(beams)) != (len(graph.link_beam), len(graph.beam_bs)):
            raise ValueError(
                f"{type(self).__name__}.encode gave {len(links)} and {len(beams)} states for "
                f"{len(graph.link_beam)} links and {len(graph.beam_bs)} beams"
            )
        beam_logits = bounded(margins(graph, self.beam_head(beams)[:, 0]))
        lead_logits, floor_logits = bounded(self.link_head(links)).unbind(1)
        return AssociationDistribution(graph, beam_logits, lead_logits, floor_logits), beams

    def imitation_loss(self, graph: Graph, shares: Floats32) -> Tensor:
        """What imitation minimises, given the teacher's (links,) time shares."""
        return -self(graph)[0].log_prob(choices_of(graph, shares)).mean()

    def value(self, graph: Graph, beams: Tensor) -> Tensor:
        """(drops, 1) the critic's estimate. It reads the actor's states without training them."""
        per_beam = self.value_head(beams.detach())
        total = sum_by(per_beam, graph.beam_bs // graph.config.num_bs, graph.drops)
        return total / (graph.config.num_bs * graph.config.num_bs_beams)


def bounded(scores: Tensor) -> Tensor:
    return _MAX_LOGIT * torch.tanh(scores * (LOGIT_GAIN / _MAX_LOGIT))
