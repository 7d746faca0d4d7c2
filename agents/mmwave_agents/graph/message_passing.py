"""The message-passing network. Its weights are shared by all links, so it fits any drop."""

import numpy as np
import torch
from torch import Tensor, from_numpy, nn

from mmwave_agents.graph.distribution import AssociationDistribution, sum_by
from mmwave_agents.graph.features import NUM_FEATURES, Graph
from mmwave_agents.graph.subsets import cut_line

_MAX_LOGIT = 20.0
# Confident choices need logits far larger than a fresh linear layer gives.
_LOGIT_GAIN = 4.0


def _mlp(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(inputs, hidden), nn.ReLU(inplace=True), nn.Linear(hidden, outputs)
    )


def _margins(graph: Graph, scores: Tensor) -> Tensor:
    """How far each beam's score lies above its BS's cut line; large where there is room for all."""
    line = cut_line(scores.detach().numpy(), graph.first_beam, graph.config.max_active_beams)
    inside, outside = (scores.index_select(0, from_numpy(index)) for index in line)
    room = from_numpy((line[0] == line[1]) * np.float32(_MAX_LOGIT))
    return (scores + room).sub_(inside + outside, alpha=0.5)


class _Round(nn.Module):
    """Beams compete within their BS, tell their users how they stand, and hear their options."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.score = nn.Linear(width, 1)
        self.offer = nn.Linear(width + 1, width)
        self.reply = nn.Linear(2 * width, width)
        self.update = _mlp(2 * width + 1, width, width)

    def forward(self, graph: Graph, links: Tensor, beams: Tensor) -> tuple[Tensor, Tensor]:
        normed = self.norm(beams)
        standing = _margins(graph, self.score(normed)[:, 0]).tanh()[:, None]
        news = torch.cat([normed, _LOGIT_GAIN * standing], 1)
        offers = self.offer(news).index_select(0, from_numpy(graph.link_beam)).add_(links).relu_()
        totals = sum_by(offers, graph.link_user, len(graph.user_drop))
        # Saturating, so that users with more links than any seen in training still make sense.
        others = totals.index_select(0, from_numpy(graph.link_user)).sub_(offers).tanh_()
        replies = self.reply(torch.cat([offers, others], 1)).relu_()
        heard = sum_by(replies, graph.link_beam, len(beams))
        return links + replies, beams + self.update(torch.cat([news, heard], 1))


class GraphNetwork(nn.Module):
    def __init__(self, width: int, layers: int) -> None:
        super().__init__()
        self.architecture = {"width": width, "layers": layers}
        self.embed = _mlp(NUM_FEATURES, width, width)
        self.rounds = nn.ModuleList(_Round(width) for _ in range(layers))
        self.link_head = nn.Sequential(nn.LayerNorm(width), _mlp(width, width, 2))
        self.beam_head = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 1))
        self.value_head = nn.Sequential(nn.LayerNorm(width), _mlp(width, width, 1))

    def forward(self, graph: Graph) -> tuple[AssociationDistribution, Tensor]:
        """The distribution over associations, and the beams' states for `value`."""
        links = self.embed(from_numpy(graph.features))
        beams = sum_by(links.relu(), graph.link_beam, len(graph.beam_bs))
        for layer in self.rounds:
            links, beams = layer(graph, links, beams)
        beam_logits = _bounded(_margins(graph, self.beam_head(beams)[:, 0]))
        lead_logits, floor_logits = _bounded(self.link_head(links)).unbind(1)
        return AssociationDistribution(graph, beam_logits, lead_logits, floor_logits), beams

    def value(self, graph: Graph, beams: Tensor) -> Tensor:
        """(drops, 1) the critic's estimate. It reads the actor's states without training them."""
        per_beam = self.value_head(beams.detach())
        total = sum_by(per_beam, graph.beam_bs // graph.config.num_bs, graph.drops)
        return total / (graph.config.num_bs * graph.config.num_bs_beams)


def _bounded(scores: Tensor) -> Tensor:
    return _MAX_LOGIT * torch.tanh(scores * (_LOGIT_GAIN / _MAX_LOGIT))
