"""The agent: it reads the reports, forecasts each link, and plans on the forecasts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from torch import nn

from mmwave_agents.blockage.forecaster import Forecaster
from mmwave_agents.blockage.memory import Memory, Outlook
from mmwave_agents.blockage.prospects import WEIGHTS, prospects_mbps
from mmwave_baselines.planning.sampled.offers import offers_of
from mmwave_baselines.planning.sampled.planner import Planner
from mmwave_baselines.policy import Policy
from mmwave_gym.config import Config
from mmwave_gym.registry import BLOCKAGE
from mmwave_gym.spaces import Observation, each_drop
from mmwave_gym.tasks import Task
from mmwave_gym.typing import Floats32

_ALSO_READ = ("age_slots", "links", "airtime", "last_rate_mbps")


def has_reports(task: Task) -> bool:
    """Whether a task observes what this agent reads."""
    return task.family == BLOCKAGE


class BlockageNetwork(nn.Module):
    """All that is learned. Unless it `remembers`, every observation is taken as the first."""

    def __init__(self, width: int, layers: int, remembers: bool) -> None:
        super().__init__()
        self.remembers, self.forecaster = remembers, Forecaster(width, layers)

    def new_memory(self, config: Config, envs: int) -> Memory:
        return Memory(config, self.forecaster, envs, self.remembers)


def decide(
    planner: Planner,
    observations: Observation,
    outlook: Outlook,
    prospects: Sequence[float] = WEIGHTS,
) -> Floats32:
    """(envs, users, BSs) weights. `prospects` weighs the terms of `prospects_mbps`."""
    future_mbps = (prospects_mbps(planner.config, observations, outlook) @ prospects).clip(0)
    weights = np.zeros(outlook.level_db.shape, np.float32)
    env, user, bs = np.unravel_index(outlook.rows, weights.shape)
    edges = np.searchsorted(env, np.arange(len(weights) + 1))
    for index, seen in enumerate(each_drop(observations)):
        own, level_db = slice(edges[index], edges[index + 1]), outlook.level_db[index]
        at, forecast = (user[own], bs[own]), (outlook.modes[own], outlook.mean_mbps[own])
        offers = offers_of(planner.config, seen, at, *forecast, level_db)
        offers.future_mbps[:] = future_mbps[own]
        rank_db = level_db.clip(-50, 50) - 50  # the hopeless links come last
        rank_db[at] = 10 * np.log10(1 + outlook.mean_mbps[own] + future_mbps[own])
        weights[index] = planner.weights(seen, offers, rank_db)
    return weights


class BlockageAgent(Policy):
    """Show it every slot in turn. It has one memory for each environment of a batch."""

    def __init__(self, env: Any, network: BlockageNetwork) -> None:
        super().__init__(env)
        self.network = network
        self.prospects: Sequence[float] = WEIGHTS

    def seed(self, seed: int) -> None:
        """Forget everything. So does a batch of another size; a reset is noticed without this."""
        super().seed(seed)
        self._memory: Memory | None = None

    def weights(self, observations: Observation) -> Floats32:
        config, shape = self.config, observations["snr_db"].shape
        for key in _ALSO_READ:
            if np.shape(observations.get(key, ())) != (shape[:2] if "rate" in key else shape):
                raise ValueError(f"this agent needs {key!r}, as MmWaveUABlockage-v0 observes it")
        if self._memory is None or self._memory.envs != shape[0]:
            self._memory = self.network.new_memory(config, shape[0])
        outlook = self._memory.observe(observations)
        planner = Planner(config, self._actions.equal_shares)
        weights = decide(planner, observations, outlook, self.prospects)
        self._memory.commit(observations, weights)
        return weights
