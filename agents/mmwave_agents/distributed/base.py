"""What the two distributed networks share."""

from abc import ABC, abstractmethod
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from mmwave_baselines.policy import Policy
from mmwave_gym.config import Config
from mmwave_gym.model.batch import DropBatch
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats32

_DOUBT_MBPS, _SURE_LOGIT = 40.0, 8.0


class DistributedNetwork(nn.Module, ABC):
    """Its weights are shared by all users and BSs, so it fits any drop."""

    @abstractmethod
    def agent(self, env: Any) -> Policy:
        """The policy that plays this network."""

    @abstractmethod
    def act(self, config: Config, observations: Observation) -> Floats32:
        """(drops, users, BSs) weights."""

    @abstractmethod
    def surrogate(self, batch: DropBatch, observations: Observation, left: float) -> Tensor:
        """A number whose gradient estimates that of the drops' summed objective, in Mbps.

        `left` is the part of the training that is still to come.
        """


class NetworkAgent(Policy):
    def __init__(self, env: Any, network: DistributedNetwork) -> None:
        super().__init__(env)
        self.network = network

    def weights(self, observations: Observation) -> Floats32:
        with torch.inference_mode():
            return self.network.act(self.config, observations)


def stack(*sizes: int) -> nn.Sequential:
    """Linear layers with these sizes, and a ReLU between each two."""
    parts = [part for pair in pairwise(sizes) for part in (nn.Linear(*pair), nn.ReLU())]
    return nn.Sequential(*parts[:-1])


def doubt_bonus_mbps(logits: Tensor, left: float) -> Tensor:
    """Entropy, which fades. Choices that harden early have no gradient left, and stay wrong."""
    entropy = binary_cross_entropy_with_logits(logits, torch.sigmoid(logits), reduction="sum")
    # The entropy of a hardened choice has no gradient either.
    excess = (logits.abs() - _SURE_LOGIT).relu().sum()
    return _DOUBT_MBPS * left**2 * entropy - excess
