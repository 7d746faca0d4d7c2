"""Learning to make the MILP's choices."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import count, islice
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch

from mmwave_agents.archive import Arrays, read_archive, write_archive
from mmwave_agents.graph.base import Network
from mmwave_agents.graph.features import Eligible, Graph, graph_of, links_of
from mmwave_agents.training.recipe import Recipe
from mmwave_agents.training.schedule import set_learning_rate
from mmwave_baselines.bounds.formulation import observed_problem
from mmwave_baselines.bounds.rounding import solve_problem
from mmwave_baselines.bounds.solvers import Options
from mmwave_gym.config import Config
from mmwave_gym.spaces import as_batch
from mmwave_gym.typing import Floats32

_DROPS_PER_FILE = 250
_BATCH_DROPS = 16
_PEAK_LEARNING_RATE = 4e-3
_WARM_UP = 0.02
# Under mobility, successive slots are so alike that short episodes teach more per solve.
_SLOTS_PER_EPISODE = 10


def _solved_drops(env_id: str, config: Config, first_seed: int) -> Iterator[Arrays]:
    """The links of one drop after another, with the optimum's shares.

    Under mobility the teacher sees the switching costs of each slot, and plays its own advice.
    """
    env = gym.make(
        env_id, config=config, episode_slots=_SLOTS_PER_EPISODE, disable_env_checker=True
    )
    for seed in count(first_seed):
        (observation, _), over = env.reset(seed=seed), False
        while not over:
            problem = observed_problem(config, observation, observation.get("airtime", 1))
            shares = solve_problem(problem, Options(), relax=False).shares
            links = links_of(config, as_batch(observation))
            size = np.array([len(links.drop)])
            yield links._asdict() | {"share": shares[links.user, links.bs], "size": size}
            observation, _, terminated, truncated, _ = env.step(shares)
            over = terminated or truncated


def _joined(parts: list[Arrays]) -> Arrays:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


class Imitation:
    """A round is one pass over the solved drops, which are kept in `folder` for a resumed run."""

    name = "imitation"

    def __init__(
        self, recipe: Recipe, network: Network, folder: Path, say: Callable[[str], None]
    ) -> None:
        self.recipe, self.network, self.folder, self.say = recipe, network, folder, say
        self.rounds = recipe.epochs
        self.optimizer = torch.optim.Adam(network.parameters())

    @cached_property
    def _solved(self) -> Arrays:
        recipe, configs, parts = self.recipe, self.recipe.configs, []
        self.folder.mkdir(exist_ok=True)
        files = len(configs) * math.ceil(recipe.drops / _DROPS_PER_FILE / len(configs))
        sizes = [len(part) for part in np.array_split(range(recipe.drops), files) if len(part)]
        for index, size in enumerate(sizes):
            path = self.folder / f"{index:05}.npz"
            if not path.exists():
                self.say(f"solving drops to imitate: {sum(sizes[:index])} of {recipe.drops}")
                seed = recipe.stream_seed("solved", index)
                drops = _solved_drops(recipe.env_id, configs[index % len(configs)], seed)
                write_archive(path, "solutions", {}, _joined(list(islice(drops, size))))
            parts.append(read_archive(path, "solutions")[1])
        return _joined(parts)

    def _batches(self) -> Iterator[tuple[float, Graph, Floats32]]:
        """One shuffled pass: the part of it that is done, a graph, and the teacher's shares."""
        solved = self._solved
        sizes = solved["size"]
        ends = np.cumsum(sizes)
        batches = torch.randperm(len(sizes)).split(_BATCH_DROPS)
        for step, batch in enumerate(batches):
            drops = batch.numpy()
            rows = np.concatenate([np.arange(ends[d] - sizes[d], ends[d]) for d in drops])
            links = Eligible(*(solved[name][rows] for name in Eligible._fields))
            links = links._replace(drop=np.arange(len(drops)).repeat(sizes[drops]))
            graph = graph_of(self.recipe.config, links, len(drops))
            yield (step + 0.5) / len(batches), graph, solved["share"][rows]

    def run_round(self, index: int) -> int:
        """Train, and return the number of drops seen."""
        for part, graph, shares in self._batches():
            done = (index + part) / self.rounds
            set_learning_rate(self.optimizer, _PEAK_LEARNING_RATE, done, _WARM_UP)
            self.optimizer.zero_grad()
            self.network.imitation_loss(graph, shares).backward()
            torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
            self.optimizer.step()
        return self.recipe.drops
