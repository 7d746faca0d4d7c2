"""Tune `a3` or `belief`, or take `belief` apart, on validation seeds of MmWaveUABlockage-v0."""

import argparse
from itertools import product
from typing import Any

import gymnasium as gym
import numpy as np

from mmwave_baselines import make_policy, upper_bound
from mmwave_gym.registry import BLOCKAGE
from mmwave_gym.seeds import VALIDATION_SEED
from mmwave_gym.typing import Floats

EPISODES = 16
# The values of each parameter. A3's first three keep to those that TS 38.331 allows.
A3: dict[str, tuple[float, ...]] = {
    "filter_k": (0, 1, 2, 4, 6, 8, 11, 15),
    "hysteresis_db": (0, 1, 2, 3, 4, 6, 8, 10),
    "time_to_trigger_s": (0, 0.1, 0.16, 0.256, 0.48),
    "failure_s": (0, 0.1, 0.2, 0.5, 1),
    "barred_s": (0, 0.1, 0.3, 0.5, 1, 2, 5, 10),
}
WARMTH, PROBING, MARGIN = (0, 0.3, 0.7), (0, 0.2, 0.4, 0.7), (0.8, 1, 1.25, 1.6)
ABLATIONS: tuple[dict[str, Any], ...] = (
    {"sweeps": 0},
    {"standby": False},
    {"margin": 0},
    {"split": False},
    {"probing": 0},
    {"warmth": 0.3},
    {"sweeps": 3},
)
# Not policies but easier tasks: what better information would be worth.
EASIER: tuple[dict[str, Any], ...] = (
    {"measurement_error_db": 0},
    {"sweep_period_slots": 1},
    {"measurement_error_db": 0, "sweep_period_slots": 1},
)


def rewards(name: str, parameters: dict[str, Any], **fields: Any) -> Floats:
    """(episodes,) the mean reward of a slot."""
    envs: Any = gym.make_vec(BLOCKAGE, EPISODES, **fields)
    policy, slots = make_policy(name, envs, **parameters), envs.unwrapped.config.episode_slots
    observations, total = envs.reset(seed=VALIDATION_SEED)[0], np.zeros(EPISODES)
    for _ in range(slots):
        observations, reward, *_ = envs.step(policy(observations))
        total += reward
    return total / slots


def mean_bound() -> float:
    envs: Any = gym.make_vec(BLOCKAGE, EPISODES)
    observations, bounds = envs.reset(seed=VALIDATION_SEED)[0], []
    for _ in range(envs.unwrapped.config.episode_slots):
        bounds.append(upper_bound(envs, solver="prices"))
        envs.step(observations["action_mask"])
    return float(np.mean(bounds))


def tune(name: str, steps: list[list[dict[str, Any]]]) -> None:
    """Take the best of each step's changes in turn, until none gains."""
    known: dict[str, float] = {}

    def worth(parameters: dict[str, Any]) -> float:
        if (key := str(parameters)) not in known:
            known[key] = rewards(name, parameters).mean()
            print(f"{key} earns {known[key]:.4f}", flush=True)
        return known[key]

    best, before = {key: value for step in steps for key, value in step[0].items()}, None
    while best != before:
        before = best
        for step in steps:
            best = max((best | change for change in step), key=worth)
    print(f"best of {len(known)}: {best} earns {worth(best):.4f}")


def ablate() -> None:
    bound, whole = mean_bound(), rewards("belief", {})
    print(f"belief: {whole.mean() / bound:.1%} of the per-slot bound")
    for parameters, fields in [(p, {}) for p in ABLATIONS] + [({}, f) for f in EASIER]:
        points = 100 * (rewards("belief", parameters, **fields) - whole) / bound
        half = 2.13 * points.std(ddof=1) / EPISODES**0.5  # Student's t, 95%, 16 episodes
        print(f"{parameters or fields}: {points.mean():+.2f} ± {half:.2f} points", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["a3", "belief", "ablation"])
    what = parser.parse_args().what
    if what == "a3":
        tune("a3", [[{key: value} for value in values] for key, values in A3.items()])
    elif what == "belief":
        future = [{"warmth": w, "probing": p} for w, p in product(WARMTH, PROBING)]
        tune("belief", [[{"margin": margin} for margin in MARGIN], future])
    else:
        ablate()
