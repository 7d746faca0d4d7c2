"""A local agent: each user picks its requests and their weights from its own row."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor, from_numpy

from mmwave_agents.distributed.base import DistributedNetwork, NetworkAgent, doubt_bonus_mbps, stack
from mmwave_agents.distributed.rows import NUM_OWN_FEATURES, OwnLinks, own_links
from mmwave_agents.graph.distribution import sum_by
from mmwave_gym.config import Config
from mmwave_gym.model.batch import DropBatch
from mmwave_gym.model.outcome import Outcome
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats32

_FLIPS = 24  # requests of each drop whose effect is measured


class LocalAgent(NetworkAgent):
    information = "local"


class LocalNetwork(DistributedNetwork):
    """Two MLPs on each link: whether to request it, and with which weight."""

    def __init__(self, width: int, layers: int) -> None:
        super().__init__()
        self.request = stack(NUM_OWN_FEATURES + 1, *[width] * layers, 1)
        self.weight = stack(NUM_OWN_FEATURES + 1, *[width] * layers, 1)

    def agent(self, env: Any) -> LocalAgent:
        return LocalAgent(env, self)

    def forward(self, own: OwnLinks) -> tuple[Tensor, Tensor]:
        """(links,) logits of requesting, and weights."""
        config = own.config
        # The planned load is part of the configuration, so all know it. A drop's own is not used.
        users_per_beam = config.num_users / Physics.of(config).max_active_beams.sum()
        load = np.full((len(own.user), 1), 2 * math.log(users_per_beam / 1.5), np.float32)
        inputs = from_numpy(np.hstack([own.features, load]))
        weights = torch.sigmoid(2 * self.weight(inputs)[:, 0] - 3) + 1e-9
        return 4 * self.request(inputs)[:, 0] + 1, weights

    def act(self, config: Config, observations: Observation) -> Floats32:
        own = own_links(config, observations)
        logits, weights = self(own)
        return own.action(((logits > 0) * weights).numpy())

    def surrogate(self, batch: DropBatch, observations: Observation, left: float) -> Tensor:
        """Draw requests. Flipping some gives their worth; the rates give that of the weights."""
        own = own_links(batch.config, observations)
        logits, weights = self(own)
        if not len(logits):
            return weights.sum()
        chances, plain = torch.sigmoid(logits), weights.detach().numpy()
        requested = (torch.rand(len(chances)) < chances).numpy()

        # Flip where it tells most: undecided requests for fast links.
        doubt = (chances * (1 - chances)).detach() + 0.003
        interest = torch.full((own.drops, len(doubt)), 1e-30)
        interest[own.links.drop, np.arange(len(doubt))] = (
            doubt * from_numpy(own.links.rate_mbps).float()
        )
        interest /= interest.sum(1, keepdim=True)
        picked = torch.multinomial(interest, _FLIPS, replacement=True)
        flips = picked.numpy()
        actions = own.action(requested * plain)[:, None].repeat(1 + _FLIPS, axis=1)
        drop, user, bs = (index[flips] for index in own.links.entries)
        actions[drop, np.arange(1, 1 + _FLIPS), user, bs] = ~requested[flips] * plain[flips]
        outcomes = batch.score(actions)
        change_mbps = outcomes.objective_mbps[:, 1:] - outcomes.objective_mbps[:, :1]
        at_home = drop == np.arange(own.drops)[:, None]  # not so for a drop with no link
        worth_mbps = from_numpy(change_mbps * np.where(requested[flips], -1, 1) * at_home)
        requests_mbps = (chances[picked] * worth_mbps / interest.gather(1, picked)).sum() / _FLIPS

        shares_mbps = _objective_mbps(own, outcomes[:, 0], weights)
        return shares_mbps + requests_mbps + doubt_bonus_mbps(logits, left)


def _objective_mbps(own: OwnLinks, outcome: Outcome, weights: Tensor) -> Tensor:
    """Up to a constant, as a function of the weights of the links that were admitted."""
    config, shares = own.config, outcome.shares[own.links.entries]
    on = np.flatnonzero(shares)
    full_mbps = from_numpy(outcome.link_rate_mbps[own.links.entries][on] / shares[on])
    totals = sum_by(weights[on], own.beam[on], own.drops * config.num_bs * config.num_bs_beams)
    link_mbps = full_mbps * weights[on] / totals[own.beam[on]]
    part = link_mbps / from_numpy(own.links.min_rate_mbps[on])
    satisfaction = sum_by(part, own.user[on], own.drops * config.max_users).clamp(max=1)
    return link_mbps.sum() + config.penalty_mbps * satisfaction.sum()
