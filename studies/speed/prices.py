"""The prices against HiGHS and against drawing drops: quality, speed and memory."""

import tracemalloc
from collections.abc import Iterator
from functools import partial
from statistics import fmean, median
from typing import Any

import gymnasium as gym
import numpy as np
from timing import Result, seconds, side_by_side

from mmwave_baselines import RelativeReward, make_policy, solve, upper_bound
from mmwave_gym.registry import STATIC
from mmwave_gym.seeds import TEST_SEED

# The fields and the number of drops.
_SCENARIOS: dict[str, tuple[dict[str, Any], int]] = {
    **{f"{users} users": ({"num_users": users}, 200) for users in (21, 41, 104, 208, 312)},
    "`table1`": ({"preset": "table1"}, 50),
    **{f"104 users, k = {k}": ({"max_connections": k}, 200) for k in (1, 2)},
    **{f"312 users, k = {k}": ({"num_users": 312, "max_connections": k}, 50) for k in (1, 2)},
    **{f"`table1`, k = {k}": ({"preset": "table1", "max_connections": k}, 20) for k in (1, 2)},
    "Crowded beams": (
        {"preset": "table1", "grid": (2, 2), "num_users": 100}
        | {"bs_beamwidth_deg": 90, "max_active_beams": 3},
        20,
    ),
}


def prices_quality() -> Iterator[Result]:
    for name, (fields, drops) in _SCENARIOS.items():
        envs = gym.make_vec(STATIC, drops, interference=False, **fields)
        observations, _ = envs.reset(seed=TEST_SEED)
        exact, bound = upper_bound(envs).mean(), upper_bound(envs, solver="prices").mean()
        reward = envs.step(make_policy("prices", envs)(observations))[1].mean()
        yield Result(
            f"{name}: `prices` bound and action, against the MILP's bound",
            f"{bound / exact - 1:+z.2%} and {reward / exact - 1:+z.2%}",
            f"{drops} drops",
        )


def prices_speed() -> Iterator[Result]:
    for name, drops in (("104 users", 100), ("312 users", 100), ("`table1`", 20)):
        env = gym.make(STATIC, **_SCENARIOS[name][0])
        observations = [env.reset(seed=TEST_SEED + drop)[0] for drop in range(drops)]
        policies = make_policy("optimal", env), make_policy("prices", env)
        times_s: tuple[list[float], list[float]] = [], []
        for policy in policies:
            policy(observations[0])
        for turn in np.split(np.array(observations), drops // 10):
            for policy, own_s in zip(policies, times_s, strict=True):
                own_s += [seconds(partial(policy, observation)) for observation in turn]
        slow_s, fast_s = times_s
        yield Result(
            f"`prices` over `optimal`, {name}",
            f"{fmean(slow_s) / fmean(fast_s):.0f}×",
            f"{1000 * fmean(fast_s):.2f} against {1000 * fmean(slow_s):.1f} ms over {drops} drops; "
            f"{median(slow_s) / median(fast_s):.0f}× by medians",
        )


def prices_regret() -> Iterator[Result]:
    def stepper(**options: Any) -> Any:
        envs: Any = gym.make_vec(STATIC, 64, autoreset_mode="SameStep", num_threads=1)
        envs = RelativeReward(envs, "bound", **options) if options else envs
        envs.reset(seed=TEST_SEED)
        return partial(envs.step, np.ones(envs.action_space.shape, np.float32))

    calls = {
        "plain": stepper(),
        "HiGHS": stepper(solver="highs"),
        "`prices`": stepper(solver="prices"),
        "`prices` and `gap=0.01`": stepper(solver="prices", gap=0.01),
    }
    took_s = side_by_side(calls, rounds=5, round_s=0.2)
    plain_s = took_s.pop("plain")
    for name, step_s in took_s.items():
        yield Result(
            f"A step on regret with {name}, in plain steps",
            f"{step_s / plain_s:.1f}",
            f"{64 / step_s:,.0f} drops/s",
        )


def prices_scale() -> Iterator[Result]:
    for users, grid in ((1000, (8, 12)), (10_000, (24, 40))):
        env = gym.make(STATIC, num_users=users, grid=grid)
        policy: Any = make_policy("prices", env)
        observation, _ = env.reset(seed=TEST_SEED)
        calls = {
            "reset": partial(env.reset, seed=TEST_SEED),
            "policy": partial(policy, observation),
            "bound": partial(solve, env, solver="prices"),
        }
        took_s = side_by_side(calls, rounds=3, round_s=0.1)
        links = observation["action_mask"].sum()
        for name in ("policy", "bound"):
            calls["reset"]()
            tracemalloc.start()
            found = calls[name]()
            peak_bytes = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            solution = policy.solutions[0] if name == "policy" else found
            yield Result(
                f"`prices` {name} at {users:,} users × {grid[0] * grid[1]} BSs, in resets",
                f"{took_s[name] / took_s['reset']:.2f}",
                f"{1000 * took_s[name]:.1f} ms; gap {solution.gap:.2%}; "
                f"{(peak_bytes - solution.shares.nbytes) / links:.0f} bytes for each of "
                f"{links:,} eligible links",
            )
