"""The figures of docs/results/learners.md: stock learners, and the cost of their reward."""

import argparse
import time
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC

from mmwave_agents import UserVecEnv
from mmwave_bench import benchmark
from mmwave_gym.envs.access import episodes_of
from mmwave_gym.envs.vector import MmWaveUAVectorEnv
from mmwave_gym.model.user_rewards import difference_rewards
from mmwave_gym.seeds import TEST_SEED

# As in examples/ten_lines.py and examples/user_sac.py.
_PPO = {"n_steps": 32, "batch_size": 832, "n_epochs": 4, "learning_rate": 2e-3}
_SAC = {"learning_rate": 2e-3, "ent_coef": "auto_0.1", "policy_kwargs": {"net_arch": [64, 64]}}

# name: algorithm, its settings, the reward, user-steps and the number of seeds
RUNS: dict[str, tuple[Any, dict[str, Any], str, int, int]] = {
    "ppo": (PPO, _PPO, "difference", 500_000, 3),
    "sac": (SAC, _SAC, "difference", 150_000, 3),
    "ppo-shared": (PPO, _PPO, "shared", 500_000, 1),
    "ppo-own": (PPO, _PPO, "own", 500_000, 1),
    "ppo-defaults": (PPO, {}, "difference", 1, 1),  # a single rollout
}


def learning(num_users: int, names: list[str]) -> None:
    policies: dict[str, Any] = {"beam-align": "beam-align", "request-all": "request-all"}
    cpu_s = {}
    for name in names:
        algorithm, settings, reward, steps, seeds = RUNS[name]
        for seed in range(seeds):
            users = UserVecEnv(num_users=num_users, reward=reward, num_threads=1)
            model = algorithm("MlpPolicy", users, seed=seed, device="cpu", **settings)
            policies[f"{name} {seed} untrained"] = users.as_policy(model)
            started = time.process_time()
            model.learn(steps)
            cpu_s[f"{name} {seed}"] = time.process_time() - started
            policies[f"{name} {seed}"] = users.as_policy(model)
    table = benchmark(
        policies, num_users=num_users, drops=500, solver_options={"relax": True}, progress=False
    )
    table["training_cpu_s"] = table["policy"].map(cpu_s)
    print(f"{num_users} users")
    print(table.filter(regex="^(policy|reward$|share_of_optimum|training)").round(4).to_string())


def reward_cost(num_users: int, grid: tuple[int, int], rounds: int = 9) -> None:
    """Every user's difference reward on one drop, with every eligible link requested."""
    envs = MmWaveUAVectorEnv(1, num_users=num_users, grid=grid, num_threads=1)
    weights = envs.reset(seed=TEST_SEED)[0]["action_mask"].astype(np.float32)
    without_each = weights[:, None] * (1 - np.eye(num_users, dtype=np.float32))[:, :, None]
    calls = (
        lambda: difference_rewards(episodes_of(envs).batch, weights),
        lambda: envs.score_actions(without_each),
    )
    cpu_s = np.empty((rounds, len(calls)))
    for turn, index in np.ndindex(rounds, len(calls)):
        started = time.process_time()
        calls[index]()
        cpu_s[turn, index] = time.process_time() - started
    kernel_ms, plain_ms = 1000 * np.median(cpu_s, axis=0)
    print(
        f"{num_users} users, {envs.config.num_bs} BSs: kernel {kernel_ms:.2f} ms, "
        f"plain rescoring {plain_ms:.1f} ms, {plain_ms / kernel_ms:.0f} times as long"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=[*RUNS, "cost"], action="append", help="default: all")
    parser.add_argument("--users", type=int, action="append", help="default: 104 and 312")
    options = parser.parse_args()
    chosen = options.only or [*RUNS, "cost"]
    torch.set_num_threads(1)
    if "cost" in chosen:
        for size in ((104, (3, 4)), (312, (3, 4)), (624, (6, 6))):
            reward_cost(*size)
    if learners := [name for name in chosen if name in RUNS]:
        for count in options.users or (104, 312):
            learning(count, learners)
