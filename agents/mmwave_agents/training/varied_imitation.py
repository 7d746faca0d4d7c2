"""Imitation on many networks: each batch is a few drops of a random one."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import torch

from mmwave_agents.archive import Arrays, read_archive, write_archive
from mmwave_agents.graph.features import Graph
from mmwave_agents.training.imitation import Imitation
from mmwave_agents.training.variety import varied_config
from mmwave_baselines.registry import make_policy
from mmwave_gym.config import Config
from mmwave_gym.envs.vector import MmWaveUAVectorEnv
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats32

_BATCH_USERS, _MOST_BATCH_DROPS = 700, 32
_LESSONS_PER_FILE = 100
# `search` is a hundred times slower than `prices`, so it teaches only where `prices` loses more
# than this share of the capacity to interference.
_TOLERATED_LOSS = 0.005
_MOVES_PER_USER = 400


class Lesson(NamedTuple):
    """A batch of drops. Only its solution is stored, since the drops are quick to draw again."""

    config: Config
    drops: int
    seed: int

    def draw(self, **changes: object) -> tuple[MmWaveUAVectorEnv, Observation]:
        config = self.config.replace(**changes) if changes else self.config
        envs = MmWaveUAVectorEnv(self.drops, config=config, num_threads=1)
        return envs, envs.reset(seed=self.seed)[0]

    def solve(self) -> Floats32:
        """The teacher's shares for the eligible links."""
        envs, observations = self.draw()
        shares = make_policy("prices", envs)(observations)
        rewards, scored = envs.score_actions(shares)
        planned = self.draw(interference=False)[0].score_actions(shares)[1]
        if scored["capacity_mbps"].sum() < (1 - _TOLERATED_LOSS) * planned["capacity_mbps"].sum():
            search = make_policy("search", envs, moves=_MOVES_PER_USER * self.config.num_users)
            found = search(observations)
            better = envs.score_actions(found)[0] > rewards
            shares[better] = found[better]
        return shares[observations["action_mask"] > 0]


class VariedImitation(Imitation):
    """A round is one pass over the lessons."""

    @cached_property
    def _lessons(self) -> list[Lesson]:
        lessons: list[Lesson] = []
        left = self.recipe.drops
        while left:
            config = varied_config(self.recipe.stream_seed("network", len(lessons)))
            drops = min(round(_BATCH_USERS / config.num_users), _MOST_BATCH_DROPS, left)
            lessons.append(Lesson(config, drops, self.recipe.stream_seed("solved", len(lessons))))
            left -= drops
        return lessons

    @cached_property
    def _solved(self) -> Arrays:
        """Each lesson's shares, by its number."""
        lessons = self._lessons
        solved: Arrays = {}
        self.folder.mkdir(exist_ok=True)
        for first in range(0, len(lessons), _LESSONS_PER_FILE):
            path = self.folder / f"{first:05}.npz"
            if not path.exists():
                self.say(f"solving networks to imitate: {first} of {len(lessons)}")
                part = enumerate(lessons[first : first + _LESSONS_PER_FILE], first)
                write_archive(path, "solutions", {}, {str(n): one.solve() for n, one in part})
            solved |= read_archive(path, "solutions")[1]
        return solved

    def _batches(self) -> Iterator[tuple[float, Graph, Floats32]]:
        lessons, solved = self._lessons, self._solved
        for step, number in enumerate(torch.randperm(len(lessons)).tolist()):
            lesson = lessons[number]
            graph = self.network.observe(lesson.config, lesson.draw()[1])
            yield (step + 0.5) / len(lessons), graph, solved[str(number)]
