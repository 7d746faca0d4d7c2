"""The unit of work in a comparison: every policy on the same few drops."""

import random
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout
from dataclasses import dataclass
from itertools import product
from typing import Any

import gymnasium as gym
import numpy as np

from mmwave_baselines import SolverError
from mmwave_baselines.episodes import play_episode
from mmwave_bench.contenders.naming import Contender, describe_error
from mmwave_bench.execution.references import References
from mmwave_bench.execution.workers import Row
from mmwave_gym.config import Config

# Users' policies may share objects and global generators, so threads of one worker take turns.
_ONE_AT_A_TIME = threading.Lock()


@contextmanager
def users_code() -> Iterator[None]:
    """Keep a policy's prints out of our data, and give the caller its global generators back."""
    with _ONE_AT_A_TIME, redirect_stdout(sys.stderr):
        states = random.getstate(), np.random.get_state()  # noqa: NPY002
        torch = sys.modules.get("torch")
        try:
            with torch.random.fork_rng(devices=[]) if torch else nullcontext():
                yield
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])  # noqa: NPY002


@dataclass(frozen=True)
class Trial:
    """Without `references`, rows have neither the bound nor beam-align's reward."""

    scenario: str
    seeds: range
    env_id: str
    config: Config
    contenders: Sequence[Contender]
    references: References | None = None

    def is_whole(self, rows: list[Row]) -> bool:
        found = sorted((row["seed"], row["policy"]) for row in rows)
        return found == sorted(product(self.seeds, (c.label for c in self.contenders)))

    def run(self) -> list[Row]:
        references: dict[int, Row] = {seed: {} for seed in self.seeds}
        if self.references:
            references = self.references.of(self.env_id, self.config, self.seeds)
        rows = []
        with users_code():
            players = [contender.build(self.env_id, self.config) for contender in self.contenders]
            for seed in self.seeds:
                for contender, player in zip(self.contenders, players, strict=True):
                    row = {"scenario": self.scenario, "seed": seed, "policy": contender.label}
                    rows.append(row | _played(*player, seed) | references[seed])
        return rows


def _played(env: gym.Env, policy: Any, seed: int) -> Row:
    # Policies that use the global generators then give the same result on any worker.
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed)
    try:
        return {**play_episode(env, policy, seed), "error": ""}
    except SolverError:
        raise
    except (Exception, SystemExit) as error:
        return {"reward": np.nan, "error": describe_error(error)}
