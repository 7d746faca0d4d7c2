"""Tune `load-balance` and `sleep-threshold` on validation seeds, and print their parameters.

Arguments such as energy_weight=1 change the network.
"""

import argparse
import inspect
from typing import Any

import gymnasium as gym
import numpy as np

from cross_entropy import search
from mmwave_baselines import make_policy
from mmwave_baselines.registry import REFERENCES
from mmwave_bench.inputs.config_files import parse_settings
from mmwave_gym.envs.access import episodes_of
from mmwave_gym.registry import CELLS
from mmwave_gym.seeds import VALIDATION_SEED
from mmwave_gym.typing import Floats

CANDIDATES, EPISODES = 32, 8  # in each round
SIGNED = ("anchor_db",)  # the others are searched by their logarithm


def tuned(name: str, rounds: int, spread: float = 0.5, **fields: Any) -> dict[str, float]:
    """The best parameters that the search finds, starting from the defaults."""
    envs: Any = gym.make_vec(CELLS, EPISODES, num_threads=1, **fields)
    signature = inspect.signature(REFERENCES[name]).parameters.values()
    usual = {p.name: p.default for p in signature if isinstance(p.default, float)}
    signed = np.isin(list(usual), SIGNED)

    def parameters(point: Floats) -> dict[str, float]:
        found = dict(zip(usual, np.where(signed, 5 * point, np.exp(point)).tolist(), strict=True))
        return found | {"keep": min(found["keep"], 1), "gain_db": min(found["gain_db"], 1000)}

    def score(candidates: Floats, number: int) -> Floats:
        envs.reset(seed=VALIDATION_SEED + EPISODES * number)
        rows, config = np.arange(EPISODES), envs.config
        start, totals = episodes_of(envs).fork(rows, config.episode_slots), []
        for point in candidates:
            policy, episodes, rewards = (
                make_policy(name, envs, **parameters(point)),
                start.extract(rows),
                [],
            )
            for _ in range(config.episode_slots // config.decision_slots):
                settings = envs.actions.to_controls(policy(episodes.observed()), (EPISODES,))
                rewards.append(envs.reward_of(episodes.step(settings)))
            totals.append(np.mean(rewards))
        return np.array(totals)

    values = np.array(list(usual.values()))
    first = np.where(signed, values / 5, np.log(np.maximum(values, 1e-9)))
    best = parameters(search(score, first, spread, rounds, CANDIDATES))
    return {key: float(f"{value:.3g}") for key, value in best.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fields", nargs="*", metavar="FIELD=VALUE")
    parser.add_argument("--rounds", type=int, default=100)
    given = parser.parse_args()
    for rule, share in (("sleep-threshold", 1), ("load-balance", 5)):
        print(rule, tuned(rule, given.rounds // share, **parse_settings(given.fields)), flush=True)
