"""Add a network: an MLP on each link, with no message passing. Training and saving stay ours."""

import torch
from torch import nn

from mmwave_agents import Network, Recipe, register_network, train
from mmwave_bench import benchmark


class LinkMlp(Network):
    def build(self, width, layers):
        hidden = [part for _ in range(layers) for part in (nn.ReLU(), nn.Linear(width, width))]
        self.mlp = nn.Sequential(nn.Linear(self.num_features, width), *hidden)

    def encode(self, graph):
        links = self.mlp(torch.from_numpy(graph.features))
        beams = links.new_zeros(len(graph.beam_bs), links.shape[1])
        return links, beams.index_add(0, torch.from_numpy(graph.link_beam), links.relu())


register_network("link-mlp", LinkMlp)

if __name__ == "__main__":
    recipe = Recipe(
        network="link-mlp", method="imitation", drops=100, epochs=3, validation_drops=10
    )
    train(recipe, "runs/link-mlp")
    table = benchmark(["runs/link-mlp", "beam-align"], drops=20)
    print(table[["policy", "reward", "share_of_optimum"]])
