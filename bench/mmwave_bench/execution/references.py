"""What every policy's row is measured against: beam-align's reward, and the bound."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import gymnasium as gym

from mmwave_baselines.bounds.base import EpisodeSolution
from mmwave_baselines.bounds.solvers import Options
from mmwave_baselines.episodes import play_episode, solve_episode
from mmwave_baselines.registry import make_policy
from mmwave_bench.execution.bound_cache import Known, entry_key
from mmwave_bench.execution.workers import Row
from mmwave_gym.config import Config

# New bounds travel from a worker to the cache in this entry of a row, which is never saved.
SOLVED = "_solved"


@dataclass(frozen=True)
class References:
    """`key` is the bound's in the cache, and `known` what the cache has for each seed."""

    options: Options
    key: str | None
    known: Mapping[int, Known]

    def of(self, env_id: str, config: Config, seeds: range) -> dict[int, Row]:
        env = gym.make(env_id, config=config, disable_env_checker=True)
        beam_align, rows = make_policy("beam-align", env), {}
        for seed in seeds:
            solved: list[Any] = []
            bound, gap, status = self._bound(env, seed, solved)
            rows[seed] = {
                "beam_align_reward": play_episode(env, beam_align, seed)["reward"],
                "upper_bound": bound,
                "bound_gap": gap,
                "bound_status": status,
                SOLVED: solved,
            }
        return rows

    def _bound(self, env: gym.Env, seed: int, solved: list[Any]) -> EpisodeSolution:
        entry = self.key and entry_key(self.key, env, seed)
        if entry in self.known.get(seed, {}):
            return EpisodeSolution(*self.known[seed][str(entry)], "optimal")
        found = solve_episode(env, seed, self.options)
        if entry and found.status == "optimal":
            solved.append((self.key, seed, entry, found.bound, found.gap))
        return found
