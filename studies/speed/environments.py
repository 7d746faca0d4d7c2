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

from mmwave_gym import Config
from mmwave_gym.envs.access import config_of, task_of
from mmwave_gym.registry import BLOCKAGE, MOBILITY, SEQUENTIAL, STATIC, TRAFFIC
from mmwave_gym.support.errors import needs_extra

_ACTIONS = 128  # more than an episode of mobile-env has steps


def _stepper(
    env: gym.Env, choose: Callable[[], Any] | None = None, actions: int = _ACTIONS
) -> Callable[[], None]:
    """One step, with a reset whenever an episode ends. Random actions are drawn beforehand."""
    env.reset(seed=0)
    env.action_space.seed(0)
    drawn = itertools.cycle([env.action_space.sample() for _ in range(actions)])

    def step() -> None:
        _, _, terminated, truncated, _ = env.step(choose() if choose else next(drawn))
        if terminated or truncated:
            env.reset()

    return step


def _batch_stepper(
    env_id: str, size: int, mode: str, users: int = 30, threads: int = 2, **fields: Any
) -> tuple[Callable[[], object], float]:
    """A call, and how many actions it scores on average: under NextStep, some calls only reset."""
    envs = gym.make_vec(
        env_id, size, num_users=users, num_threads=threads, autoreset_mode=mode, **fields
    )
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions, slots = envs.action_space.sample(), task_of(envs).slots(config_of(envs))
    scored = size * slots / (slots + (mode == "NextStep"))
    # Two steps, so that each call of the static batch both scores and draws.
    return lambda: (envs.step(actions), envs.step(actions)), 2 * scored


def throughput() -> Iterator[Result]:
    with needs_extra("speed"):
        import mobile_env  # noqa: F401

    sequential = gym.make(SEQUENTIAL, num_users=30)
    masks = sequential.get_wrapper_attr("action_masks")
    calls: dict[str, tuple[Callable[[], object], float]] = {
        "mobile-env": (_stepper(gym.make("mobile-large-central-v0")), 1),
        SEQUENTIAL: (_stepper(sequential, lambda: masks().nonzero()[0][-1]), 1),
    }
    for env_id, size in ((STATIC, 256), (MOBILITY, 512), (BLOCKAGE, 512), (TRAFFIC, 512)):
        calls[env_id] = _stepper(gym.make(env_id, num_users=30)), 1
        for mode in ("NextStep", "SameStep"):
            calls[f"{env_id}, batches of {size}, `{mode}`"] = _batch_stepper(env_id, size, mode)
    call_s = side_by_side({name: call for name, (call, _) in calls.items()}, round_s=0.7)
    theirs_s = call_s.pop("mobile-env")
    for name, spent_s in call_s.items():
        ours_s = spent_s / calls[name][1]
        detail = f"{1 / ours_s:,.0f} against {1 / theirs_s:.1f} steps/s"
        yield Result(f"{name}, over mobile-env", f"{theirs_s / ours_s:,.0f}×", detail)

    step, drops = _batch_stepper(STATIC, 1024, "SameStep", users=104, threads=1)
    links, rng = round(drops) * 104 * 12, np.random.default_rng(0)
    ours_s, numpy_s = side_by_side(
        {
            "ours": step,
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

_LONG_EPISODE = """
import gymnasium as gym, mmwave_gym
env = gym.make("MmWaveUATraffic-v0", episode_slots=20_000)
action = env.reset(seed=0)[0]["action_mask"]
for slot in range(1, 20_001):
    env.step(action)
    if slot in (200, 20_000):
        print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""

_BY_AREA = {"base": (104, (3, 4)), "the area": (1040, (10, 12))}
_BY_COUNT = {"base": (1000, (8, 12)), "the users": (10_000, (8, 12)), "the BSs": (1000, (24, 40))}


def _growth(
    what: str, env_id: str, sizes: dict[str, tuple[int, tuple[int, int]]], **fields: Any
) -> Iterator[Result]:
    """The time of a step over its links, for each number of users and grid against the first."""
    calls, actions = {}, 4  # large networks' actions would fill the memory
    for name, (users, grid) in sizes.items():
        env = gym.make(env_id, num_users=users, grid=grid, **fields)
        calls[name] = _stepper(env, actions=actions)
    step_s = side_by_side(calls)
    link_ns = {name: 1e9 * step_s[name] / (u * g[0] * g[1]) for name, (u, g) in sizes.items()}
    base_ns, (users, grid) = link_ns.pop("base"), sizes["base"]
    for name, found_ns in link_ns.items():
        yield Result(
            f"{what}: cost per link from {users:,} users × {grid[0] * grid[1]} BSs to ten times "
            f"{name}",
            f"{found_ns / base_ns:.2f}×",
            f"{found_ns:.0f} against {base_ns:.0f} ns",
        )


def _tiers() -> Result:
    calls, links = {}, {}
    for preset in ("handset", "two-tier"):
        calls[preset], drops = _batch_stepper(STATIC, 256, "SameStep", 104, 1, preset=preset)
        links[preset] = drops * 104 * Config(preset=preset).num_bs
    one_ns, two_ns = (1e9 * spent_s / links[name] for name, spent_s in side_by_side(calls).items())
    return Result(
        "Cost per link of a batched step on `two-tier`, over that on `handset`",
        f"{two_ns / one_ns:.2f}×",
        f"{two_ns:.0f} against {one_ns:.0f} ns",
    )


def scaling() -> Iterator[Result]:
    for env_id in (STATIC, MOBILITY, BLOCKAGE, TRAFFIC):
        yield from _growth(env_id, env_id, _BY_COUNT)
    yield from _growth(f"{STATIC} with blockers", STATIC, _BY_AREA, blocker_fraction=0.1)
    yield _tiers()
    if os.name == "posix" and os.uname().sysname == "Linux":
        early_mb, late_mb = (int(kb) / 1000 for kb in python("-c", _LONG_EPISODE).split())
        yield Result(
            f"{TRAFFIC}: peak memory after 20,000 slots, over that after 200",
            f"{late_mb / early_mb:.2f}×",
            f"{late_mb:.0f} against {early_mb:.0f} MB",
        )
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
