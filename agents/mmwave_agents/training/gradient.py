"""Training a distributed network by the gradient of the objective itself."""

import math

import numpy as np
import torch

from mmwave_agents.distributed.base import DistributedNetwork
from mmwave_agents.training.recipe import Recipe
from mmwave_agents.training.schedule import set_learning_rate
from mmwave_gym.envs.access import episodes_of
from mmwave_gym.envs.vector import MmWaveUAVectorEnv

_MAX_ROUNDS = 20
_BATCH_DROPS = 8
_PEAK_LEARNING_RATE = 5e-3


class Gradient:
    """An update takes fresh drops of every user count. The learning rate falls to 0."""

    name = "gradient"

    def __init__(self, recipe: Recipe, network: DistributedNetwork) -> None:
        self.recipe, self.network = recipe, network
        self.optimizer = torch.optim.Adam(network.parameters())
        self._envs = [
            MmWaveUAVectorEnv(_BATCH_DROPS, config=c, num_threads=1) for c in recipe.configs
        ]
        self._updates = math.ceil(recipe.steps / _BATCH_DROPS / len(self._envs))
        self.rounds = min(_MAX_ROUNDS, self._updates)

    def run_round(self, index: int) -> int:
        """Train, and return the number of drops seen."""
        for number, envs in enumerate(self._envs):
            envs.reset(seed=self.recipe.stream_seed(f"drops {number}", index))
        updates = np.array_split(range(self._updates), self.rounds)[index]
        for update in updates.tolist():
            done = (update + 0.5) / self._updates
            set_learning_rate(self.optimizer, _PEAK_LEARNING_RATE, done)
            self.optimizer.zero_grad()
            for envs in self._envs:
                observations, _ = envs.reset()
                gain_mbps = self.network.surrogate(episodes_of(envs).batch, observations, 1 - done)
                (-gain_mbps / (1000 * envs.config.num_bs * _BATCH_DROPS)).backward()
            self.optimizer.step()
        return len(updates) * _BATCH_DROPS * len(self._envs)
