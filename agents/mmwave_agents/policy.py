"""The network as a Stable-Baselines3 policy."""

from typing import Any

import torch
from gymnasium.spaces import Box, Space
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from mmwave_agents.graph.choices import choices_of, weights_of
from mmwave_agents.graph.features import Graph
from mmwave_agents.graph.registry import DEFAULT_NETWORK, build_network
from mmwave_gym.spaces import ObservationSpace

DEFAULT_WIDTH, DEFAULT_LAYERS = 32, 2


class GraphPolicy(BasePolicy):
    """For `PPO(GraphPolicy, env)`, with or without movement. See docs/how-to/training.md.

    `policy_kwargs` may name the `network`, and set its `width` and its number of `layers`.

    Raises:
        ValueError: unless the environment has its own Dict observation and continuous actions.
    """

    def __init__(
        self,
        observation_space: Space[Any],
        action_space: Space[Any],
        lr_schedule: Schedule,
        use_sde: bool = False,
        width: int = DEFAULT_WIDTH,
        layers: int = DEFAULT_LAYERS,
        network: str = DEFAULT_NETWORK,
    ) -> None:
        if not isinstance(observation_space, ObservationSpace):
            raise ValueError("GraphPolicy needs the environment's own Dict observation, unwrapped")
        if not isinstance(action_space, Box) or use_sde:
            raise ValueError('GraphPolicy needs action_mode="continuous" and use_sde=False')
        super().__init__(observation_space, action_space)
        self.config = observation_space.config
        self.network = build_network(network, width, layers)
        self.optimizer = torch.optim.Adam(self.parameters(), lr=lr_schedule(1))

    def forward(self, obs: dict[str, Tensor], deterministic: bool = False) -> tuple[Tensor, ...]:
        """(drops, users, BSs) actions, (drops, 1) values and (drops,) log-probabilities."""
        graph = self._graph(obs)
        distribution, beams = self.network(graph)
        if deterministic:
            choices, weights = distribution.mode(), distribution.likeliest_weights()
        else:
            choices = distribution.sample()
            weights = weights_of(graph, choices)
        actions = torch.from_numpy(weights)
        return actions, self.network.value(graph, beams), distribution.log_prob(choices)

    def evaluate_actions(self, obs: dict[str, Tensor], actions: Tensor) -> tuple[Tensor, ...]:
        """(drops, 1) values, and (drops,) log-probabilities of `actions` and entropies."""
        graph = self._graph(obs)
        distribution, beams = self.network(graph)
        weights = actions.numpy().reshape(graph.drops, *self.config.shape)
        log_prob = distribution.log_prob(choices_of(graph, weights[graph.links.entries]))
        return self.network.value(graph, beams), log_prob, distribution.entropy()

    def predict_values(self, obs: dict[str, Tensor]) -> Tensor:
        """(drops, 1) values."""
        graph = self._graph(obs)
        return self.network.value(graph, self.network(graph)[1])

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self.forward(observation, deterministic)[0]

    def _graph(self, obs: dict[str, Tensor]) -> Graph:
        if self.device.type != "cpu":
            raise ValueError('GraphPolicy runs on the CPU: pass device="cpu" to PPO')
        return self.network.observe(self.config, {key: obs[key].numpy() for key in obs})
