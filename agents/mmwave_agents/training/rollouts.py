"""Training a network for cells by paired rollouts: the difference reward, over several steps.

One BS's setting is changed in a copy of the episode. Both go on for a few steps under the same
arrivals, channels and random numbers, so the difference of their rewards is that setting's worth.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, from_numpy

from mmwave_agents.cells.network import CellNetwork, Reader
from mmwave_agents.training.recipe import Recipe
from mmwave_agents.training.schedule import set_learning_rate
from mmwave_agents.training.variety import varied_cells
from mmwave_gym.config import CONTROLS, Config
from mmwave_gym.envs.access import episodes_of
from mmwave_gym.episodes import Episodes
from mmwave_gym.parts.traffic import mean_offered_mbit
from mmwave_gym.typing import Floats

_MAX_ROUNDS = 20
_ENVS, _TRIALS, _HORIZON_STEPS = 4, 36, 5
_KEPT_STEPS, _BATCH_STEPS, _UPDATES_PER_STEP = 100, 12, 2
_PEAK_LEARNING_RATE, _SOFTENING = 1.5e-3, 3e-5
_PLAY_NOISE = 0.2  # the copies explore, so the play itself can be nearly the final one
_LEFT_WORTH = 0.7  # of data that still waits when a rollout ends


class Trials(NamedTuple):
    """What one step has taught."""

    inputs: Tensor  # (episodes × BSs, inputs)
    worth: Tensor  # (episodes × BSs, levels of all controls), over the level that was played


class Rollouts:
    """It learns a little after each step, from the latest ones. The learning rate falls to 0."""

    name = "rollouts"

    def __init__(self, recipe: Recipe, network: CellNetwork) -> None:
        self.recipe, self.network, config = recipe, network, recipe.config
        # No clipping: sleep mostly gains a little and seldom loses much, so it would look better.
        self.optimizer = torch.optim.Adam(network.parameters())
        self._steps = config.episode_slots // config.decision_slots
        self._batches = math.ceil(recipe.steps / (_ENVS * self._steps))
        self.rounds = min(_MAX_ROUNDS, self._batches)
        network.trained[[CONTROLS.index(name) for name in config.controls]] = 1

    def run_round(self, index: int) -> int:
        """Train, and return the number of steps played, without those of the copies."""
        recipe, kept = self.recipe, deque[Trials](maxlen=_KEPT_STEPS)
        rng = np.random.default_rng(recipe.stream_seed("trials", index))
        batches = np.array_split(range(self._batches), self.rounds)[index].tolist()
        for batch in batches:
            config, seed = (
                recipe.configs[batch % len(recipe.configs)],
                recipe.stream_seed("episodes", batch),
            )
            config = varied_cells(config, seed) if recipe.varied else config
            envs = recipe.task.make_batch(_ENVS, config=config, num_threads=1)
            envs.reset(seed=seed)
            player = _Player(self.network, envs, rng)
            for step in range(self._steps):
                kept.append(player.explore(min(_HORIZON_STEPS, self._steps - step)))
                done = (batch + (step + 0.5) / self._steps) / self._batches
                for _ in range(_UPDATES_PER_STEP):
                    picked = rng.choice(len(kept), min(len(kept), _BATCH_STEPS), replace=False)
                    self._learn([kept[number] for number in picked], done)
        return len(batches) * _ENVS * self._steps

    def _learn(self, steps: list[Trials], done: float) -> None:
        inputs, worth = (torch.cat(parts) for parts in zip(*steps, strict=True))
        logs = _log_chances(self.network, inputs, self.recipe.config)
        set_learning_rate(self.optimizer, _PEAK_LEARNING_RATE, done)
        self.optimizer.zero_grad()
        # A choice that has hardened has no gradient left, so it could stay wrong.
        (_SOFTENING * logs.square() - logs.exp() * worth).sum(1).mean().backward()
        self.optimizer.step()


def _log_chances(network: CellNetwork, inputs: Tensor, config: Config) -> Tensor:
    """(rows, levels of all controls)."""
    parabolas = network(inputs)
    parts = [network.logits(parabolas, config, name).log_softmax(1) for name in config.controls]
    return torch.cat(parts, 1)


class _Player:
    def __init__(self, network: CellNetwork, envs: Any, rng: np.random.Generator) -> None:
        self._network, self._envs, self._rng, self._config = network, envs, rng, envs.config
        self._read = Reader(envs.config, network.central)
        counts = [len(levels) for levels in envs.actions.levels]
        self._control = np.arange(len(counts)).repeat(counts)  # of each level
        self._first: Any = np.cumsum(counts) - counts
        self._useful = envs.action_masks().reshape(_ENVS, envs.config.num_bs, -1)

    def explore(self, horizon: int) -> Trials:
        """Play one step, and try some other settings in copies."""
        episodes, sites = episodes_of(self._envs), self._config.num_bs
        noise = self._rng.gumbel(0, _PLAY_NOISE, size=(horizon, _ENVS, sites, len(self._control)))
        inputs = self._read(episodes.observed())
        logs = self._assess(inputs)
        played = self._levels(logs + noise[0])

        # Try where it tells most: levels that the network is in doubt about.
        chances = np.exp(logs)
        interest = (np.sqrt(chances * (1 - chances)) + 0.03) * self._useful
        interest[..., self._control == self._sleep] *= 4
        np.put_along_axis(interest, played + self._first, 0, axis=-1)
        interest /= interest.sum() or 1
        picked: Any = (
            self._rng.choice(interest.size, _TRIALS, p=interest.ravel()) if interest.any() else []
        )
        drop, bs, level = np.unravel_index(np.array(picked, int), interest.shape)
        origin, control = np.concatenate([np.arange(_ENVS), drop]), self._control[level]
        levels = played[origin]
        levels[_ENVS + np.arange(len(bs)), bs, control] = level - self._first[control]

        forks = episodes.fork(origin, horizon * self._config.decision_slots)
        totals = self._returns(forks, self._read.copied(origin), levels, noise[1:, origin])
        gain = sites * (totals[_ENVS:] - totals[drop]) / (_TRIALS * interest[drop, bs, level])
        worth = np.zeros(interest.shape, np.float32)
        np.add.at(worth, (drop, bs, level), gain)
        self._envs.step(played.reshape(_ENVS, -1))
        return Trials(inputs, from_numpy(worth).flatten(0, 1))

    @property
    def _sleep(self) -> int:
        controls = self._config.controls
        return controls.index("sleep") if "sleep" in controls else -1

    def _returns(self, forks: Episodes, read: Reader, levels: np.ndarray, noise: Floats) -> Floats:
        envs, totals = self._envs, np.zeros(len(levels))
        for step in range(len(noise) + 1):
            if step:
                levels = self._levels(self._assess(read(forks.observed())) + noise[step - 1])
            outcome = forks.step(envs.actions.decode(levels.reshape(len(levels), -1)))
            totals += envs.reward_of(outcome)
        per_mbit = _LEFT_WORTH / (mean_offered_mbit(self._config) * self._config.decision_slots)
        return totals + per_mbit * outcome.metrics["backlog_mbit"]

    def _assess(self, inputs: Tensor) -> Floats:
        """(episodes, BSs, levels of all controls) logarithms of their chances."""
        with torch.no_grad():
            logs = _log_chances(self._network, inputs, self._config).numpy()
        return logs.reshape(-1, self._config.num_bs, logs.shape[-1]).astype(float)

    def _levels(self, scores: Floats) -> NDArray[np.int64]:
        """(episodes, BSs, controls) the best of each control's levels."""
        return np.stack([part.argmax(-1) for part in np.split(scores, self._first[1:], -1)], -1)
