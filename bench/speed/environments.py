"""Steps per second, growth with the network's size, and start-up."""

import itertools
import os
import tempfile
from collections.abc import Callable, Iterator
from statistics import median
from typing import Any

import gymnasium as gym
import numpy as np
from timing import Result, python, seconds, side_by_side

from mmwave_gym.registry import MOBILITY, SEQUENTIAL, STATIC
from mmwave_gym.support.errors import needs_extra

_BATCH = 1024
_ACTIONS = 128  # more than an episode of mobile-env has steps


def _stepper(env: gym.Env, choose: Callable[[], Any] | None = None) -> Callable[[], None]:
    """One step, with a reset whenever an episode ends. Random actions are drawn beforehand."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = itertools.cycle([env.action_space.sample() for _ in range(_ACTIONS)])

    def step() -> None:
        _, _, terminated, truncated, _ = env.step(choose() if choose else next(actions))
        if terminated or truncated:
            env.reset()

    return step


def _batch_stepper(users: int, threads: int) -> Callable[[], object]:
    """Each call scores a batch of actions and draws a batch of fresh drops."""
    envs = gym.make_vec(
        STATIC, _BATCH, num_users=users, num_threads=threads, autoreset_mode="SameStep"
    )
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = envs.action_space.sample()
    return lambda: envs.step(actions)


def throughput() -> Iterator[Result]:
    with needs_extra("speed"):
        import mobile_env  # noqa: F401

    sequential = gym.make(SEQUENTIAL, num_users=30)
    masks = sequential.get_wrapper_attr("action_masks")
    batched = f"{STATIC}, batches of {_BATCH} on two threads"
    step_s = side_by_side(
        {
            "mobile-env": _stepper(gym.make("mobile-large-central-v0")),
            f"{STATIC} through gym.make": _stepper(gym.make(STATIC, num_users=30)),
            batched: _batch_stepper(30, threads=2),
            MOBILITY: _stepper(gym.make(MOBILITY, num_users=30)),
            SEQUENTIAL: _stepper(sequential, lambda: masks().nonzero()[0][-1]),
        },
        round_s=1.0,
    )
    step_s[batched] /= _BATCH
    theirs_s = step_s.pop("mobile-env")
    for name, ours_s in step_s.items():
        detail = f"{1 / ours_s:,.0f} against {1 / theirs_s:.1f} steps/s"
        yield Result(f"{name}, over mobile-env", f"{theirs_s / ours_s:,.0f}×", detail)

    links, rng = _BATCH * 104 * 12, np.random.default_rng(0)
    ours_s, numpy_s = side_by_side(
        {
            "ours": _batch_stepper(104, threads=1),
            "numpy": lambda: (
                rng.standard_normal(2 * links, np.float32),
                rng.random(links, np.float32),
            ),
        }
    ).values()
    yield Result(
        "Batched step at 104 users on one thread, over NumPy's three draws",
        f"{ours_s / numpy_s:.1f}×",
        f"{1e9 * ours_s / links:.0f} against {1e9 * numpy_s / links:.0f} ns a link",
    )


_LARGEST = """
import gymnasium as gym, mmwave_gym
from mmwave_baselines import make_policy
env = gym.make("MmWaveUA-v0", num_users=10_000, grid=(24, 40))
policy = make_policy("beam-align", env)
for seed in range(3):
    env.step(policy(env.reset(seed=seed)[0]))
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def _blockers() -> Iterator[Result]:
    """At the same density of users and BSs."""
    sizes = {"base": (104, (3, 4)), "area": (1040, (10, 12))}
    link_ns = _link_ns(sizes, blocker_fraction=0.1)
    yield Result(
        "Cost per link with blockers, from the default area to ten times that",
        f"{link_ns['area'] / link_ns['base']:.2f}×",
        f"{link_ns['area']:.0f} against {link_ns['base']:.0f} ns",
    )


def _link_ns(sizes: dict[str, tuple[int, tuple[int, int]]], **fields: Any) -> dict[str, float]:
    """For each number of users and grid, the time of a step over its links."""
    step_s = side_by_side(
        {
            name: _stepper(gym.make(STATIC, num_users=users, grid=grid, **fields))
            for name, (users, grid) in sizes.items()
        }
    )
    return {name: 1e9 * step_s[name] / (u * g[0] * g[1]) for name, (u, g) in sizes.items()}


def scaling() -> Iterator[Result]:
    sizes = {"base": (1000, (8, 12)), "users": (10_000, (8, 12)), "BSs": (1000, (24, 40))}
    link_ns = _link_ns(sizes)
    for name in ("users", "BSs"):
        yield Result(
            f"Cost per link, from 1,000 users × 96 BSs to ten times the {name}",
            f"{link_ns[name] / link_ns['base']:.2f}×",
            f"{link_ns[name]:.0f} against {link_ns['base']:.0f} ns",
        )
    yield from _blockers()
    if os.name == "posix" and os.uname().sysname == "Linux":
        peak_gb = int(python("-c", _LARGEST)) * 1024 / 1e9
        yield Result("Peak memory, 10,000 users × 960 BSs with beam-align", f"{peak_gb:.2f} GB")


_FIRST_STEP = """
import gymnasium as gym, mmwave_gym
env = gym.make("MmWaveUA-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
"""


def startup() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        cold_s, *warm_s = (seconds(lambda: python("-c", _FIRST_STEP, env=env)) for _ in range(6))
    detail = f"{cold_s:.0f} s the first time, to compile"
    yield Result(
        "Interpreter start, import, make and first step", f"{median(warm_s):.1f} s", detail
    )
