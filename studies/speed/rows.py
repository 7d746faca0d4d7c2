"""What setting BSs and a row for each user cost, beside the task that they are built on."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from timing import Result, side_by_side

from mmwave_baselines import make_policy
from mmwave_gym import user_env
from mmwave_gym.registry import BLOCKAGE, CELLS, TRAFFIC

_BATCH: dict[str, Any] = {"num_threads": 1, "autoreset_mode": "SameStep"}


def _steps(envs: Any, actions: Any, count: int = 1) -> Callable[[], object]:
    envs.reset(seed=0)
    return lambda: [envs.step(actions) for _ in range(count)]


def _ratio(measure: str, ours: Callable[[], object], base: Callable[[], object], n: int) -> Result:
    ours_s, base_s = side_by_side({"ours": ours, "base": base}, clock=time.process_time).values()
    detail = f"{1e6 * ours_s / n:.0f} against {1e6 * base_s / n:.0f} µs for each slot of an episode"
    return Result(measure, f"{ours_s / base_s:.2f}×", detail)


def rows() -> Iterator[Result]:
    for size in (1, 16):
        cells: Any = gym.make_vec(CELLS, size, **_BATCH)
        traffic = gym.make_vec(TRAFFIC, size, config=cells.config, **_BATCH)
        links = make_policy("range-expansion", traffic)(traffic.reset(seed=0)[0])
        awake, slots = cells.actions.from_settings({}, (size,)), cells.config.decision_slots
        measure = f"A slot of {CELLS} over one of {TRAFFIC}, batch of {size}"
        yield _ratio(measure, _steps(cells, awake), _steps(traffic, links, slots), size * slots)

        native = gym.make_vec(BLOCKAGE, size, **_BATCH)
        for reward in ("difference", "own"):
            users = user_env(size, env_id=BLOCKAGE, reward=reward, **_BATCH)
            actions = np.random.default_rng(0).normal(size=(users.num_envs, 4))
            users.reset(seed=0)
            weights = users._central(actions)
            measure = f"`user_env` with `{reward}` over {BLOCKAGE}'s native batch of {size}"
            yield _ratio(measure, _steps(users, actions), _steps(native, weights), size)
