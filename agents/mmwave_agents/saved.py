"""Trained networks as policies, and saving and loading them."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import torch
from gymnasium.spaces import Discrete
from pydantic import BaseModel, Field, ValidationError
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import nn

from mmwave_agents.archive import Arrays, read_archive, write_archive
from mmwave_agents.blockage.agent import BlockageAgent, BlockageNetwork, has_reports
from mmwave_agents.cells.network import CellNetwork
from mmwave_agents.distributed.base import DistributedNetwork
from mmwave_agents.distributed.local import LocalNetwork
from mmwave_agents.distributed.one_round import OneRoundNetwork
from mmwave_agents.distributed.remembering import MemoryAgent, MemoryNetwork
from mmwave_agents.graph.base import Network
from mmwave_agents.graph.registry import (
    ALL_BSS,
    DEFAULT_NETWORK,
    FOR_CELLS,
    FORECASTERS,
    NETWORKS,
    OVER_SLOTS,
    REMEMBERING,
    SEQUENTIAL_MLP,
    WITH_MEMORY,
    WITHOUT_GRAPH,
    build_network,
)
from mmwave_agents.policy import GraphPolicy
from mmwave_baselines.policy import Policy, Predictor
from mmwave_gym.envs.access import config_of, features_of, task_of
from mmwave_gym.envs.sequential import bs_features, observation_box
from mmwave_gym.features import Scope
from mmwave_gym.registry import TASKS
from mmwave_gym.spaces import Observation
from mmwave_gym.tasks import Task
from mmwave_gym.typing import Floats32

AGENT_FILE = "agent.npz"
SHIPPED = {path.stem: path for path in sorted((Path(__file__).parent / "weights").glob("*.npz"))}
PRETRAINED = SHIPPED["pretrained"]
# Like the sequential MLP, these read no graph.
DISTRIBUTED: dict[str, Callable[[int, int], nn.Module]] = {
    "local": LocalNetwork,
    "one-round": OneRoundNetwork,
}

Width = Annotated[int, Field(ge=1, le=1024)]
Layers = Annotated[int, Field(ge=1, le=32)]


class Architecture(BaseModel):
    """`kind` is a network's name. Only the sequential MLP's input size depends on `num_bs`."""

    kind: str = DEFAULT_NETWORK
    width: Width
    layers: Layers
    num_bs: Annotated[int, Field(ge=1, le=10_000)] | None = None

    def suits(self, task: Task) -> bool:
        if self.kind in FOR_CELLS:
            return task.decision == "cells"
        decision = "link" if self.kind == SEQUENTIAL_MLP else "association"
        return task.decision == decision and (self.kind not in FORECASTERS or has_reports(task))

    @property
    def scope(self) -> Scope:
        """What an agent of this kind models."""
        if self.kind in FORECASTERS:
            return Scope(
                ("UMa", "rate cap", "handover", "blockage"), refuses=("tiers", "movement on a map")
            )
        if self.kind in FOR_CELLS:
            return Scope(("tiers", "traffic", "cells"))
        if self.kind in OVER_SLOTS:
            return MemoryAgent.scope
        return Scope() if self.kind == SEQUENTIAL_MLP else Scope(("rate cap", "tiers", "handover"))

    def build(self) -> nn.Module:
        if self.kind in FORECASTERS:
            return BlockageNetwork(self.width, self.layers, self.kind == WITH_MEMORY)
        if self.kind in FOR_CELLS:
            return CellNetwork(self.width, self.layers, self.kind == ALL_BSS)
        if self.kind in OVER_SLOTS:
            return MemoryNetwork(self.width, self.layers, self.kind == REMEMBERING)
        if self.kind in DISTRIBUTED:
            return DISTRIBUTED[self.kind](self.width, self.layers)
        if self.kind != SEQUENTIAL_MLP:
            return build_network(self.kind, self.width, self.layers)
        sites = self.num_bs or 1
        spaces = observation_box(sites), Discrete(sites + 1)
        return MaskableActorCriticPolicy(
            *spaces, lambda _: 0.0, net_arch=[self.width] * self.layers
        )


class GraphAgent(Policy):
    """Plays the network's likeliest association."""

    def __init__(self, env: Any, network: Network) -> None:
        super().__init__(env)
        self.network = network

    def weights(self, observations: Observation) -> Floats32:
        graph = self.network.observe(self.config, observations)
        with torch.inference_mode():
            return self.network(graph)[0].likeliest_weights()


class SequentialAgent(Predictor):
    """Plays the MLP's likeliest legal action."""

    def __init__(self, network: Any) -> None:
        self.network = network

    def __call__(self, observation: Floats32) -> Any:
        legal = np.insert(bs_features(observation)["legal"] > 0, 0, True, axis=-1)
        with torch.inference_mode():
            hidden = self.network.mlp_extractor.forward_actor(torch.tensor(observation))
            logits = self.network.action_net(hidden).numpy()
        return np.where(legal, logits, -np.inf).argmax(axis=-1)


def agent_for(env: Any, network: nn.Module) -> Predictor:
    if isinstance(network, BlockageNetwork):
        return BlockageAgent(env, network)
    if isinstance(network, DistributedNetwork | MemoryNetwork | CellNetwork):
        return network.agent(env)
    return GraphAgent(env, network) if isinstance(network, Network) else SequentialAgent(network)


def weight_arrays(network: nn.Module) -> Arrays:
    return {f"weights/{name}": tensor.numpy() for name, tensor in network.state_dict().items()}


def load_weights(network: nn.Module, arrays: Arrays, path: Path) -> None:
    try:
        weights = {name: torch.tensor(arrays[f"weights/{name}"]) for name in network.state_dict()}
        network.load_state_dict(weights)
    except (KeyError, RuntimeError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: its weights do not fit its architecture") from error
    if not all(tensor.isfinite().all() for tensor in weights.values()):
        raise ValueError(f"{path} is damaged: its weights contain NaN or infinity")


def write_agent(path: Path, architecture: Architecture, network: nn.Module, **notes: Any) -> None:
    header = {"architecture": architecture.model_dump(exclude_none=True), **notes}
    write_archive(path, "agent", header, weight_arrays(network))


def save_agent(model: Any, path: str | Path) -> None:
    """Save a Stable-Baselines3 model that uses `GraphPolicy`, or that policy, without pickle.

    Raises:
        ValueError: for any other policy.
    """
    policy = getattr(model, "policy", model)
    if not isinstance(policy, GraphPolicy):
        raise ValueError(f"save_agent saves a GraphPolicy, not {type(policy).__name__}")
    architecture = Architecture(**policy.network.architecture)
    write_agent(Path(path).expanduser(), architecture, policy.network)


def agent_path(source: str | Path) -> Path:
    path = (
        SHIPPED[source]
        if isinstance(source, str) and source in SHIPPED
        else Path(source).expanduser()
    )
    return path / AGENT_FILE if path.is_dir() else path


def read_agent(path: Path) -> tuple[Architecture, Arrays]:
    header, arrays = read_archive(path, "agent")
    try:
        return Architecture.model_validate(header.get("architecture")), arrays
    except ValidationError as error:
        raise ValueError(f"{path} is damaged: its header has no valid architecture") from error


def load_agent(source: str | Path, env: Any) -> Predictor:
    """A policy for `env` from a shipped agent's name, an agent file, or a training run's folder.

    We ship "pretrained", "pretrained-v2", "pretrained-local", "pretrained-one-round",
    "pretrained-blockage", "pretrained-local-memory" and "pretrained-cells".

    Returns:
        A policy like those of `make_policy`. Loading runs no code from the file.

    Raises:
        FileNotFoundError: if there is no such file.
        ValueError: if it is damaged or foreign, does not suit `env`, or names a network that has
            not been registered.

    Example:
        >>> env = gym.make("MmWaveUA-v0", preset="small")
        >>> load_agent("pretrained", env)(env.reset(seed=0)[0]).shape
        (15, 4)
    """
    path = agent_path(source)
    architecture, arrays = read_agent(path)
    if architecture.kind not in (*WITHOUT_GRAPH, *NETWORKS.entries):
        raise ValueError(
            f"{path} uses the network {architecture.kind!r:.60}: call register_network with its "
            "class first"
        )
    if not architecture.suits(task_of(env)):
        homes = [t.env_id for t in TASKS.entries.values() if architecture.suits(t)]
        raise ValueError(f"the agent {str(source)!r} runs on {' and '.join(homes)} only")
    architecture.scope.check(f"the agent {str(source)!r}", features_of(env))
    sites = config_of(env).num_bs
    if architecture.num_bs not in (None, sites):
        raise ValueError(f"{path} is for {architecture.num_bs} BSs, and this network has {sites}")
    with torch.random.fork_rng(devices=[]):  # initial weights must not use up the caller's draws
        network = architecture.build()
    load_weights(network, arrays, path)
    return agent_for(env, network.eval())
