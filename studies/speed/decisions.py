"""The solver against the textbook formulation, the agent against the solver, and two jobs."""

import os
import tempfile
from collections.abc import Iterator
from functools import partial
from statistics import fmean, median
from typing import Any

import gymnasium as gym
import numpy as np
from textbook import textbook_program
from timing import Result, python, seconds

from mmwave_baselines import make_policy, solve, upper_bound
from mmwave_baselines.bounds.formulation import observed_problem
from mmwave_baselines.bounds.solvers import Options, run
from mmwave_gym.registry import STATIC
from mmwave_gym.seeds import TEST_SEED


def _ratio(measure: str, slow_s: list[float], fast_s: list[float]) -> Result:
    detail = (
        f"{1000 * fmean(fast_s):.1f} against {1000 * fmean(slow_s):.1f} ms "
        f"over {len(fast_s)} drops; {median(slow_s) / median(fast_s):.1f}× by medians"
    )
    return Result(measure, f"{fmean(slow_s) / fmean(fast_s):.1f}×", detail)


def solver() -> Iterator[Result]:
    env = gym.make(STATIC, num_users=312)
    optimal: Any = make_policy("optimal", env)
    optimal(env.reset(seed=0)[0])
    ours_s, textbook_s, differences, excesses = [], [], [], []

    def textbook(observation: Any) -> None:
        program = textbook_program(observed_problem(optimal.config, observation))
        x = run(program, Options()).x
        assert x is not None
        value = (program.gain @ x + program.offset) / (1000 * 312)
        differences.append(abs(value / optimal.solutions[0].value - 1))

    for seed in range(TEST_SEED, TEST_SEED + 50):
        observation, _ = env.reset(seed=seed)
        ours_s.append(seconds(partial(optimal, observation)))
        textbook_s.append(seconds(partial(textbook, observation)))
        excesses.append(upper_bound(env, relax=True) / upper_bound(env) - 1)
    yield _ratio("`optimal` at 312 users, over the textbook formulation", textbook_s, ours_s)
    yield Result("Largest relative difference between their values", f"{max(differences):.0e}")
    detail = f"{fmean(excesses):.3%} on average"
    yield Result("Relaxed bound over the exact one, at most", f"{max(excesses):.2%}", detail)

    env, solutions = gym.make(STATIC, preset="table1", num_users=624), []
    for seed in range(TEST_SEED, TEST_SEED + 20):
        env.reset(seed=seed)
        solutions.append(solve(env))
    times_s, gap = [s.solve_s for s in solutions], max(s.gap for s in solutions)
    detail = f"at most {max(times_s):.1f} s over {len(times_s)} drops; largest gap {gap:.0e}"
    yield Result("`table1` at 624 users, mean solve", f"{fmean(times_s):.1f} s", detail)


def agent() -> Iterator[Result]:
    import torch

    from mmwave_agents import load_agent

    torch.set_num_threads(1)
    env = gym.make(STATIC, num_users=312)
    observations = [env.reset(seed=seed)[0] for seed in range(TEST_SEED, TEST_SEED + 500)]
    policies = make_policy("optimal", env), load_agent("pretrained", env)
    times_s: tuple[list[float], list[float]] = [], []
    for policy in policies:
        policy(observations[0])
    for batch in np.split(np.array(observations), 20):
        for policy, own_s in zip(policies, times_s, strict=True):
            own_s += [seconds(partial(policy, observation)) for observation in batch]
    yield _ratio("`pretrained` at 312 users, over `optimal`", *times_s)


def jobs() -> Iterator[Result]:
    command = ["-m", "mmwave_bench", "benchmark", "--policy", "optimal", "--set", "num_users=312"]
    python(*command, "--drops", "1")
    took_s = []
    for count in ("1", "2"):
        with tempfile.TemporaryDirectory() as cache:
            env = os.environ | {"MMWAVE_GYM_CACHE": cache}
            took_s.append(
                seconds(partial(python, *command, "--drops", "1500", "--jobs", count, env=env))
            )
    detail = f"{took_s[1]:.0f} against {took_s[0]:.0f} s"
    yield Result(
        "`--jobs 2` over one job, 1,500 drops of `optimal`", f"{took_s[0] / took_s[1]:.2f}×", detail
    )
