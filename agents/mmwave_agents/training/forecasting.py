"""Training the blockage agent on its own play, with the true channel as the teacher."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, from_numpy

from mmwave_agents.blockage import readings as column
from mmwave_agents.blockage.agent import BlockageNetwork, decide
from mmwave_agents.blockage.forecaster import Forecaster, surprise
from mmwave_agents.blockage.memory import Memory
from mmwave_agents.training.recipe import Recipe
from mmwave_agents.training.schedule import set_learning_rate
from mmwave_baselines.planning.sampled.planner import Planner
from mmwave_gym.config import Config
from mmwave_gym.envs.access import episodes_of
from mmwave_gym.envs.slotted_vector import MmWaveUABlockageVectorEnv
from mmwave_gym.kernels.drops import DB_RANGE
from mmwave_gym.spaces import Observation

_MAX_ROUNDS = 20
_ENVS, _STRETCH_SLOTS, _BATCH_LINKS = 16, 25, 320
_PEAK_LEARNING_RATE = 5e-3
# Links that are hardly ever usable are many, so only some are studied, and they count for less.
_LIKELY, _UNLIKELY_STUDIED, _UNLIKELY_WEIGHT = 0.02, 0.15, 0.3


class Stretch(NamedTuple):
    """Some slots of some links. The links' axis comes first, and then that of the slots."""

    state: Tensor  # before the first slot
    readings: Tensor
    snr_db: Tensor  # the truth
    weight: Tensor


class Forecasting:
    """It plays a stretch of slots and then learns from it, once. The learning rate falls to 0."""

    name = "forecast"

    def __init__(self, recipe: Recipe, network: BlockageNetwork) -> None:
        self.recipe, self.network = recipe, network
        self.optimizer = torch.optim.Adam(network.parameters(), betas=(0.9, 0.99))
        self._batch_slots = _ENVS * recipe.config.episode_slots
        self._batches = math.ceil(recipe.steps / self._batch_slots)
        self.rounds = min(_MAX_ROUNDS, self._batches)

    def run_round(self, index: int) -> int:
        """Train, and return the number of slots played."""
        configs, batches = self.recipe.configs, np.array_split(range(self._batches), self.rounds)
        for batch in batches[index].tolist():
            config = configs[batch % len(configs)]
            envs = MmWaveUABlockageVectorEnv(_ENVS, config=config, num_threads=1)
            observations, _ = envs.reset(seed=self.recipe.stream_seed("episodes", batch))
            memory = self.network.new_memory(config, _ENVS)
            for start in range(0, config.episode_slots, _STRETCH_SLOTS):
                slots = min(_STRETCH_SLOTS, config.episode_slots - start)
                stretch, observations = _play(envs, memory, observations, slots)
                done = (batch + (start + slots / 2) / config.episode_slots) / self._batches
                set_learning_rate(self.optimizer, _PEAK_LEARNING_RATE, done)
                self._learn(config, stretch)
        return len(batches[index]) * self._batch_slots

    def _learn(self, config: Config, stretch: Stretch) -> None:
        parts = max(1, len(stretch.state) // _BATCH_LINKS)
        for part in map(Stretch._make, zip(*(t.chunk(parts) for t in stretch), strict=True)):
            if part.weight.any():
                self.optimizer.zero_grad()
                mean_surprise(config, self.network.forecaster, part).backward()
                torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
                self.optimizer.step()


def _play(
    envs: MmWaveUABlockageVectorEnv, memory: Memory, observations: Observation, slots: int
) -> tuple[Stretch, Observation]:
    before, record = memory.state.clone(), []
    planner = Planner(memory.config, equal=False, sweeps=0)  # quick, and it measures much the same
    for slot in range(slots):
        outlook, weight = memory.observe(observations), torch.zeros(len(before))
        weight[outlook.heard] = _UNLIKELY_WEIGHT
        weight[outlook.rows[outlook.chance > _LIKELY]] = 1
        if slot == 0:
            # By what is known now: a choice by what follows would bias the forecasts.
            studied = ((weight == 1) | (torch.rand(len(weight)) < _UNLIKELY_STUDIED)).nonzero()
            studied = studied[torch.randperm(len(studied)), 0]
        signal = episodes_of(envs).batch.arrays.signal.ravel()[studied.numpy()]
        snr_db = np.clip(10 * np.log10(signal + 1e-300), *DB_RANGE).astype(np.float32)
        record.append((outlook.readings[studied], from_numpy(snr_db), weight[studied]))
        weights = decide(planner, observations, outlook)
        memory.commit(observations, weights)
        observations = envs.step(weights)[0]
    tables = (torch.stack(parts, 1) for parts in zip(*record, strict=True))
    return Stretch(before[studied], *tables), observations


def mean_surprise(config: Config, forecaster: Forecaster, stretch: Stretch) -> Tensor:
    """The loss. A state changes only with a report, so step n takes each link's n-th report."""
    fresh = stretch.readings[..., column.FRESH] > 0
    reports = fresh.cumsum(1)
    order = reports[:, -1].argsort(descending=True, stable=True)
    place, (link, slot) = order.argsort(), fresh.nonzero().T
    by_step = (reports[link, slot] * len(order) + place[link]).argsort()
    sizes = torch.bincount(reports[link, slot])[1:].tolist()
    states = [stretch.state[order]]
    for readings in stretch.readings[link[by_step], slot[by_step]].split(sizes) if sizes else ():
        states.append(forecaster.update(config, states[-1][: len(readings)], readings))

    starts = torch.tensor([0, len(order), *sizes]).cumsum(0)
    link, slot = stretch.weight.nonzero().T
    known = torch.cat(states).index_select(0, starts[reports[link, slot]] + place[link])
    mixture = forecaster.forecast(config, known, stretch.readings[link, slot])
    weight = stretch.weight[link, slot]
    return surprise(config, mixture, stretch.snr_db[link, slot]) @ weight / weight.sum()
