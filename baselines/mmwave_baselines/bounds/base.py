"""The interface of a bound, and what it gives."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any, Literal, NamedTuple

import mmwave_gym
from mmwave_baselines.bounds.solvers import Options
from mmwave_gym.config import Config
from mmwave_gym.envs.access import task_of
from mmwave_gym.features import FIRST_FEATURES, Scope
from mmwave_gym.model.batch import DropBatch
from mmwave_gym.model.drop import Drop
from mmwave_gym.support.run_folder import package_versions
from mmwave_gym.support.sources import folder_digest
from mmwave_gym.typing import Floats32

# Of a bound on the true channel's rates, without interference. What it ignores only lowers those.
ON_TRUE_RATES = Scope(
    models=(
        "hidden impairments",
        "channel map",
        "UMa",
        "rate cap",
        "tiers",
        "fading",
        "movement on a map",
        "own channel",
    ),
    ignores=(
        "handover",
        "recovery",
        "blockage",
        "traffic",
        "cells",
        "own movement",
        "own parts",
        "own action",
    ),
)


@dataclass(frozen=True, eq=False)
class Solution:
    """What a solve found. `value` and `bound` are in reward units.

    Attributes:
        shares: (users, BSs) float32 time shares within all limits; a continuous action.
        value: the reward of `shares`; without interference, unless the solve counted that.
        bound: a proven limit on the reward of any action.
        status: "optimal" if the solver finished, "time_limit" or "step_limit" if not.
        solve_s: the time it took.
    """

    shares: Floats32
    value: float
    bound: float
    status: Literal["optimal", "time_limit", "step_limit"]
    solve_s: float

    @property
    def gap(self) -> float:
        """`bound - value`, relative to the larger of their magnitudes."""
        return (self.bound - self.value) / (max(abs(self.bound), abs(self.value)) or 1)


class EpisodeSolution(NamedTuple):
    """`bound` limits the mean reward per drop. `gap` and `status` are as in `Solution`."""

    bound: float
    gap: float
    status: str


class Bound(ABC):
    """A way to prove how much reward can be had. Subclass it, and call `register_bound`.

    Attributes:
        rewards: the names of the rewards that it bounds.
        interference: whether it counts interference, and so serves `interference=True`.
        solvers: the values of `solver=` that select it; by default, its registered name.
        scope: the features under which it holds. It is refused under any other.
    """

    rewards: tuple[str, ...] = ("objective",)
    interference = False
    solvers: tuple[str, ...] = ()
    scope = Scope(ignores=FIRST_FEATURES)

    def check(self, config: Config) -> None:  # noqa: B027
        """Raise a `ValueError` that names the field, if the proof does not cover `config`."""

    def tightening(self, config: Config, options: Options) -> Options | None:
        """The options with which to try for `benchmark`'s best bound; None if it cannot gain."""
        return options

    @abstractmethod
    def solve(self, drop: Drop, reward: str, options: Options) -> Solution:
        """A limit on `reward` for any action on `drop`, and the best action that was found.

        `options` has those of `mmwave_baselines.solve` as attributes.
        """

    def solve_batch(self, batch: DropBatch, reward: str, options: Options) -> list[Solution]:
        """The same for each drop of a vector environment."""
        return [self.solve(Drop(batch.extract(n)), reward, options) for n in range(len(batch.keys))]

    def solve_episode(self, env: Any, reward: str, options: Options) -> EpisodeSolution:
        """A limit on the mean reward per drop of a freshly reset `env`, which this may step."""
        solutions = [self.solve(drop, reward, options) for drop in task_of(env).drops(env)]
        stopped = [solution.status for solution in solutions if solution.status != "optimal"]
        return EpisodeSolution(
            fmean(solution.bound for solution in solutions),
            max(solution.gap for solution in solutions),
            stopped[0] if stopped else "optimal",
        )

    def fingerprint(self, options: Options) -> str | None:
        """Text that changes whenever the bound could, for the same drops, reward and options.

        `benchmark` caches bounds under it. It is None, and nothing is cached, for a class from
        outside this package: only its author knows which code and files it reads.
        """
        if not type(self).__module__.startswith("mmwave_baselines."):
            return None
        folders = Path(mmwave_gym.__file__).parent, Path(__file__).parents[1]
        versions = package_versions()
        solver = versions.get("gurobipy" if options.solver == "gurobi" else "highspy", "")
        return " ".join([type(self).__qualname__, solver, *map(folder_digest, folders)])
