"""Fit `local-linear` with a task's own inputs, on training seeds of two scenarios' networks.

It prints the tables for policies/local_linear.py.
"""

import argparse
from typing import Any

import gymnasium as gym
import numpy as np

from cross_entropy import search
from mmwave_baselines.planning.own_inputs import INPUTS, OF_THE_SLOT
from mmwave_baselines.policies.local_linear import LocalLinear
from mmwave_bench.suites import SUITES
from mmwave_gym.envs.access import episodes_of
from mmwave_gym.model.controls import Controls
from mmwave_gym.typing import Floats

CANDIDATES, SLOTS = 48, 30
SCENARIOS = {"driving": 1, "late-reports": 2}  # with the episodes of a round


def fit(name: str, inputs: str, rounds: int) -> Floats:
    scenario, count = SUITES["challenge-v1"].scenarios[name], SCENARIOS[name]
    envs: Any = gym.make_vec(scenario.env_id, count, config=scenario.config(), num_threads=1)
    policy, rows = LocalLinear(envs, inputs=inputs), np.arange(count)  # type: ignore[arg-type]

    def score(vectors: Floats, number: int) -> Floats:
        envs.reset(seed=number * count)
        episodes, totals = episodes_of(envs).fork(np.tile(rows, len(vectors)), SLOTS), 0
        tables = vectors.reshape(len(vectors), -1, 2).repeat(count, axis=0)
        policy.seed(0)
        for _ in range(SLOTS):
            weights = policy._over_slots(episodes.observed(), tables)
            totals += envs.reward_of(episodes.step(Controls(weights)))
        return np.reshape(totals, (-1, count)).mean(axis=1)

    start = np.zeros((len(INPUTS if inputs == "memory" else OF_THE_SLOT), 2))
    start[0], start[INPUTS.index("rate"), 1] = (2, -3), 3  # request all, and favour the fast
    return search(score, start.ravel(), 1.0, rounds, CANDIDATES).reshape(-1, 2).round(2)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=150)
    rounds = parser.parse_args().rounds
    for inputs in ("memory", "slot"):
        tables = np.hstack([fit(name, inputs, rounds) for name in SCENARIOS])
        print(inputs)
        for name, row in zip(INPUTS, tables.tolist(), strict=False):
            print(f'    "{name}": {tuple(row)},', flush=True)
