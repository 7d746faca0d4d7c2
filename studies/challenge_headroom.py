"""What policies that know more than a scenario of challenge-v2 allows earn on its episodes.

They show how much of each gap is not slack in the bound.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from mmwave_baselines import make_policy
from mmwave_bench.bootstrap import Bootstrap, Estimate
from mmwave_bench.leaderboard.store import Board
from mmwave_gym.envs.access import episodes_of
from mmwave_gym.kernels.arrivals import CONSTANT
from mmwave_gym.parts.traffic import Traffic, mean_offered_mbit
from mmwave_gym.typing import Floats

HORIZON_STEPS = 4
LEFT_WORTH = 0.7  # of data that still waits at the horizon


class LookAhead:
    """`sleep-threshold`, with the one BS switched that earns most over the next few steps.

    It tries each switch in a copy of the episode, so it knows the coming channels. Without
    `foresight`, the copies get the mean load in place of the files that will arrive.
    """

    def __init__(self, envs: Any, foresight: bool) -> None:
        self._envs, self._foresight = envs, foresight
        self._rule = make_policy("sleep-threshold", envs)

    def __call__(self, observations: Any) -> np.ndarray:
        envs, config = self._envs, self._envs.config
        episodes, count, sites = episodes_of(envs), envs.num_envs, config.num_bs
        tried = self._rule(observations).reshape(count, 1, sites, -1).repeat(sites + 1, axis=1)
        tried[:, 1:, :, config.controls.index("sleep")] ^= np.eye(sites, dtype=tried.dtype)
        left = (config.episode_slots - episodes.state["slot"][0]) // config.decision_slots
        steps = min(HORIZON_STEPS, left)
        forks = episodes.fork(np.arange(count).repeat(sites + 1), steps * config.decision_slots)
        for part in forks.parts:
            if isinstance(part, Traffic) and not self._foresight:
                part._sources = part._sources._replace(kind=CONSTANT)
        actions, totals = tried.reshape(count * (sites + 1), -1), 0
        for _ in range(steps):
            outcome = forks.step(envs.actions.decode(actions))
            actions, totals = self._rule(forks.observed()), totals + envs.reward_of(outcome)
        per_mbit = (steps < left) * LEFT_WORTH / (mean_offered_mbit(config) * config.decision_slots)
        totals += per_mbit * outcome.metrics["backlog_mbit"]
        return tried[np.arange(count), np.reshape(totals, (count, -1)).argmax(1)].reshape(count, -1)


# Each with its scenario, a name, and what makes it from the environments.
POLICIES: list[tuple[str, str, Callable[[Any], Any]]] = [
    ("two-tier-local", "standby", partial(make_policy, "standby")),
    ("blockage-local", "belief", partial(make_policy, "belief")),
    ("munich-driving", "standby", partial(make_policy, "standby")),
    ("delay-local", "max-weight", partial(make_policy, "max-weight")),
    ("cells-central", "look-ahead with foresight", partial(LookAhead, foresight=True)),
    ("cells-central", "look-ahead on the mean load", partial(LookAhead, foresight=False)),
]


def played(envs: Any, policy: Any, seed: int) -> Floats:
    """Each episode's mean reward."""
    (seen, _), rewards = envs.reset(seed=seed), []
    while True:
        seen, reward, _, truncated, _ = envs.step(policy(seen))
        rewards.append(reward)
        if truncated.all():
            return np.mean(rewards, axis=0)


def points(estimate: Estimate) -> str:
    return f"{100 * estimate.value:.2f} ± {50 * (estimate.high - estimate.low):.2f}"


if __name__ == "__main__":
    board = Board.load(Path(__file__).parents[1], "challenge-v2")
    for name, label, made in POLICIES:
        scenario, bounds = board.suite.scenarios[name], board.references[name].best_bound
        envs = gym.make_vec(scenario.env_id, scenario.drops, config=scenario.config())
        rewards = played(envs, made(envs), board.suite.first_seed)
        entries = [entry for entry in board.entries.values() if name in entry.scores]
        rule = max((e for e in entries if e.kind == "rule"), key=lambda e: e.scores[name].reward)
        share = Bootstrap(rewards, bounds).estimate(np.divide)
        lead = Bootstrap(rewards - rule.scores[name].rewards, bounds).estimate(np.divide)
        print(f"{name}: {label} has {points(share)}%, {points(lead)} over {rule.label}", flush=True)
