"""What every policy's row is measured against: the baseline's reward, and the bounds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import gymnasium as gym

from mmwave_baselines.bounds.base import Bound, EpisodeSolution
from mmwave_baselines.bounds.registry import bound_for, has_bound, tighter_bounds
from mmwave_baselines.bounds.solvers import Options
from mmwave_baselines.episodes import play_episode
from mmwave_baselines.registry import baseline_key, baseline_of, make_policy
from mmwave_bench.execution.bound_cache import BoundCache, Known, bound_key, entry_key
from mmwave_bench.execution.workers import Row
from mmwave_gym.envs.access import config_of, task_of

# New bounds travel from a worker to the cache in this entry of a row, which is never saved.
SOLVED = "_solved"


class _Solve(NamedTuple):
    bound: Bound
    options: Options
    key: str | None  # in the cache


@dataclass(frozen=True)
class References:
    """The first of `solves` gives `upper_bound`, and the least of all gives `best_bound`."""

    solves: Sequence[_Solve]
    known: Mapping[int, Known] = field(default_factory=dict)

    @classmethod
    def plan(
        cls, env: gym.Env, tighter: Sequence[str] | None, reward: str, options: Options
    ) -> Self:
        """Raises a `ValueError` if the reward has a bound, but not with these options."""
        if not has_bound(reward):
            return cls([])
        chosen = [(bound_for(env, reward, options), options)]
        chosen += [
            b for b in tighter_bounds(env, tighter, reward, options) if b[0] is not chosen[0][0]
        ]
        return cls([_Solve(b, own, bound_key(b, config_of(env), reward, own)) for b, own in chosen])

    def with_cached(self, cache: BoundCache, seeds: range) -> Self:
        keys = [solve.key for solve in self.solves if solve.key]
        return replace(self, known=cache.load(keys, seeds))

    def part(self, seeds: range) -> Self:
        return replace(self, known={seed: self.known[seed] for seed in seeds if seed in self.known})

    def of(self, env: gym.Env, seeds: range, saved: Sequence[Row] = ()) -> dict[int, Row]:
        """The columns of each episode. Those that its `saved` rows have already are kept."""
        task, earlier = task_of(env), {row["seed"]: row for row in saved}
        baseline = f"{baseline_key(task)}_reward", make_policy(baseline_of(task), env)
        return {seed: self._columns(env, *baseline, seed, earlier.get(seed)) for seed in seeds}

    def _columns(
        self, env: gym.Env, column: str, baseline: Any, seed: int, saved: Row | None
    ) -> Row:
        solved: list[Any] = []
        if saved is None:
            bound, gap, status = math.nan, math.nan, "none"
            if self.solves:
                bound, gap, status = self._solution(self.solves[0], env, seed, solved)
            saved = {
                "beam_align_reward": math.nan,  # where it is not the baseline
                column: play_episode(env, baseline, seed)["reward"],
                "upper_bound": bound,
                "bound_gap": gap,
                "bound_status": status,
            }
        tighter = [self._solution(solve, env, seed, solved) for solve in self.solves[1:]]
        stopped = [found.status for found in tighter if found.status == "time_limit"]
        kept = "beam_align_reward", column, "upper_bound", "bound_gap"
        return {name: saved[name] for name in kept} | {
            "bound_status": stopped[0] if stopped else saved["bound_status"],
            "best_bound": min([saved["upper_bound"], *(found.bound for found in tighter)]),
            SOLVED: solved,
        }

    def _solution(self, solve: _Solve, env: Any, seed: int, solved: list[Any]) -> EpisodeSolution:
        entry = solve.key and entry_key(solve.key, env, seed)
        if entry in self.known.get(seed, {}):
            return EpisodeSolution(*self.known[seed][str(entry)])
        env.reset(seed=seed)
        found = solve.bound.solve_episode(env, env.unwrapped.reward, solve.options)
        if entry and found.status != "time_limit":
            solved.append((solve.key, seed, entry, *found))
        return found
