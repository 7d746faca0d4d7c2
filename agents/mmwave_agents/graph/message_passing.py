"""The message-passing network. Its weights are shared by all links, so it fits any drop."""

import torch
from torch import Tensor, from_numpy, nn

from mmwave_agents.graph.base import LOGIT_GAIN, Network, margins, mlp
from mmwave_agents.graph.distribution import sum_by
from mmwave_agents.graph.features import NUM_FEATURES, Graph


class _Round(nn.Module):
    """Beams compete within their BS, tell their users how they stand, and hear their options."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.score = nn.Linear(width, 1)
        self.offer = nn.Linear(width + 1, width)
        self.reply = nn.Linear(2 * width, width)
        self.update = mlp(2 * width + 1, width, width)

    def forward(self, graph: Graph, links: Tensor, beams: Tensor) -> tuple[Tensor, Tensor]:
        normed = self.norm(beams)
        standing = margins(graph, self.score(normed)[:, 0]).tanh()[:, None]
        news = torch.cat([normed, LOGIT_GAIN * standing], 1)
        offers = self.offer(news).index_select(0, from_numpy(graph.link_beam)).add_(links).relu_()
        totals = sum_by(offers, graph.link_user, len(graph.user_drop))
        # Saturating, so that users with more links than any seen in training still make sense.
        others = totals.index_select(0, from_numpy(graph.link_user)).sub_(offers).tanh_()
        replies = self.reply(torch.cat([offers, others], 1)).relu_()
        heard = sum_by(replies, graph.link_beam, len(beams))
        return links + replies, beams + self.update(torch.cat([news, heard], 1))


class GraphNetwork(Network):
    def build(self, width: int, layers: int) -> None:
        self.embed = mlp(NUM_FEATURES, width, width)
        self.rounds = nn.ModuleList(_Round(width) for _ in range(layers))

    def encode(self, graph: Graph) -> tuple[Tensor, Tensor]:
        links = self.embed(from_numpy(graph.features))
        beams = sum_by(links.relu(), graph.link_beam, len(graph.beam_bs))
        for layer in self.rounds:
            links, beams = layer(graph, links, beams)
        return links, beams
