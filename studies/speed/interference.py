"""The bound that counts interference, and the policy `search`: their gap, and their times."""

from collections.abc import Iterator
from functools import partial
from statistics import fmean
from typing import Any

import gymnasium as gym
import numpy as np
from timing import Result, seconds

from mmwave_baselines import make_policy, upper_bound
from mmwave_bench.suites import CROWDED
from mmwave_gym.registry import STATIC
from mmwave_gym.seeds import TEST_SEED

# The fields, the drops on which shares are measured, and the drops that are timed.
SETTINGS: dict[str, tuple[dict[str, Any], int, int]] = {
    "default": ({}, 50, 50),
    "312 users": ({"num_users": 312}, 20, 20),
    "`table1`": ({"preset": "table1"}, 10, 5),
    "crowded": (CROWDED, 50, 5),
    "crowded, all LOS": (CROWDED | {"los_model": "always"}, 5, 0),
}
_EXACT_DROPS = 10


def _drops(fields: dict[str, Any], drops: int) -> Iterator[tuple[gym.Env, Any]]:
    env = gym.make(STATIC, **fields)
    for seed in range(TEST_SEED, TEST_SEED + drops):
        yield env, env.reset(seed=seed)[0]


def _reward(name: str, env: gym.Env, observation: Any) -> float:
    return float(env.step(make_policy(name, env)(observation))[1])


def _search_against(measure: str, found: list[float], bounds: list[float]) -> Result:
    detail = f"{len(found)} drops; the lowest is {np.divide(found, bounds).min():.2%}"
    return Result(measure, f"{fmean(found) / fmean(bounds):.2%}", detail)


def interference_gap() -> Iterator[Result]:
    for setting, (fields, drops, _) in SETTINGS.items():
        rewards: dict[str, list[float]] = {name: [] for name in ("optimal", "greedy", "search")}
        plain, relaxed = [], []
        for env, observation in _drops(fields, drops):
            plain.append(upper_bound(env))
            relaxed.append(upper_bound(env, interference=True, relax=True))
            for name, own in rewards.items():
                own.append(_reward(name, env, observation))
        shares = {name: fmean(own) / fmean(plain) for name, own in rewards.items()}
        yield Result(
            f"{setting}: relaxed bound with interference, over the plain one",
            f"{fmean(relaxed) / fmean(plain):.2%}",
            ", ".join(f"`{name}` {share:.2%}" for name, share in shares.items()),
        )
        yield _search_against(f"{setting}: `search` over that bound", rewards["search"], relaxed)
        if fields is CROWDED:
            exact = [upper_bound(env, interference=True) for env, _ in _drops(fields, _EXACT_DROPS)]
            found = rewards["search"][:_EXACT_DROPS]
            yield _search_against(f"{setting}: `search` over the exact bound", found, exact)


def _times(setting: str) -> Iterator[Result]:
    fields, _, drops = SETTINGS[setting]
    times_s: dict[str, list[float]] = {}
    for env, observation in _drops(fields, drops):
        if not times_s:  # load the compiled code
            env.step(make_policy("search", env, moves=1)(observation))
            upper_bound(env)
        calls = {
            "plain bound": partial(upper_bound, env),
            "relaxed bound with interference": partial(
                upper_bound, env, interference=True, relax=True
            ),
            "exact bound with interference": partial(upper_bound, env, interference=True),
            "`search`": partial(make_policy("search", env), observation),
        }
        for name, call in calls.items():
            times_s.setdefault(name, []).append(seconds(call))
    for name, own_s in times_s.items():
        detail = (
            f"{fmean(own_s) / fmean(times_s['plain bound']):.1f}× the plain bound; "
            f"at most {1000 * max(own_s):.0f} ms over {drops} drops"
        )
        yield Result(f"{setting}: {name}", f"{1000 * fmean(own_s):.1f} ms", detail)


def interference_times() -> Iterator[Result]:
    for setting in SETTINGS:
        yield from _times(setting)
