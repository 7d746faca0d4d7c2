"""A local agent over time: each user keeps a small recurrent state for each of its links."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, from_numpy, nn

from mmwave_agents.distributed.base import stack
from mmwave_agents.graph.distribution import sum_by
from mmwave_baselines.distributed import Remembering
from mmwave_baselines.planning.own_inputs import (
    INPUTS,
    OF_THE_SLOT,
    OwnLinks,
    initial_means,
    note_requests,
    own_links,
)
from mmwave_gym.config import Config
from mmwave_gym.features import Scope, shows
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats32

_CONSTANTS = 6


class Decision(NamedTuple):
    """For each link of an `OwnLinks`."""

    logits: Tensor  # of requesting it
    weights: Tensor
    state: Tensor  # to remember
    summary: Tensor  # what a critic reads


def constants_of(config: Config, observations: Observation) -> Tensor:
    """What the configuration tells every user. A drop's own load is not used."""
    physics = Physics.of(config)
    return torch.tensor(
        [
            math.log(config.num_users / physics.max_active_beams.sum()),
            2 * config.new_link_cost - 1,
            min(math.log1p(config.speed_m_s * config.slot_s), 3),
            shows(observations, "blockage"),
            shows(observations, "traffic"),
            config.max_efficiency is not None,
        ],
        dtype=torch.float32,
    )


class MemoryNetwork(nn.Module):
    """Nothing in it mixes users. Without `remembers`, it has neither a state nor running means."""

    def __init__(self, width: int, layers: int, remembers: bool) -> None:
        super().__init__()
        self.width, self.remembers = width, remembers
        self.inputs = len(INPUTS if remembers else OF_THE_SLOT)
        self.encoder, self.constants = nn.Linear(self.inputs, width), nn.Linear(_CONSTANTS, width)
        self.from_user = nn.Linear(width, width, bias=False)
        self.update = nn.Linear(2 * width, 2 * width)  # a minimal gated unit
        self.head = stack(2 * width, *[width] * layers, 2)
        # For training: a value, and the odds of being usable.
        self.critic = stack(2 * width, width, 2)

    def agent(self, env: Any) -> "MemoryAgent":
        return MemoryAgent(env, self)

    def forward(self, links: OwnLinks, sites: int, constants: Tensor, state: Tensor) -> Decision:
        """`state` (links, width) is what was remembered of these links."""
        user = np.cumsum(np.diff(links.flat // sites, prepend=-1) > 0) - 1
        own = self.encoder(from_numpy(links.inputs[:, : self.inputs])) + self.constants(constants)
        own = own.relu() + state
        of_user = self.from_user(sum_by(own, user, len(user) and int(user[-1]) + 1) / 2)
        own = (own + of_user.index_select(0, from_numpy(user))).relu()
        gate, new = self.update(torch.cat([own, state], 1)).chunk(2, 1)
        state = torch.lerp(state, new.tanh(), gate.sigmoid())
        summary = torch.cat([own, state], 1)
        request, weight = self.head(summary).unbind(1)
        weights = torch.exp(-nn.functional.softplus(2 - 3 * weight).clamp(max=20))
        return Decision(3 * request + 1, weights, state * self.remembers, summary)


class MemoryAgent(Remembering):
    """Requests the links that the network finds likelier than not."""

    information, scope = "local", Scope(("rate cap", "tiers", "handover", "blockage", "traffic"))

    def __init__(self, env: Any, network: MemoryNetwork) -> None:
        super().__init__(env)
        self.network = network

    def initial_user_memory(self) -> Mapping[str, ArrayLike]:
        state = np.zeros((self.config.num_bs, self.network.width), np.float32)
        return initial_means(self.config) | {"state": state}

    def weights(self, observations: Observation) -> Floats32:
        config, memory = self.config, self._recall_memory(observations).arrays
        links = own_links(config, observations, memory)
        states = memory["state"].reshape(-1, self.network.width)
        with torch.inference_mode():
            known = constants_of(config, observations), from_numpy(states[links.flat])
            decision = self.network(links, config.num_bs, *known)
        weights = np.zeros(observations["sinr_db"].shape, np.float32)
        weights.put(links.flat, ((decision.logits > 0) * decision.weights).numpy())
        states[links.flat] = decision.state.numpy()
        note_requests(memory, weights)
        return self._note_asked(observations, weights)
