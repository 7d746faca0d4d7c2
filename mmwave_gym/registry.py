"""The environment ids. A change to what a seed or an action yields needs a new version."""

from collections.abc import Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

import gymnasium as gym

from mmwave_gym.support.catalog import Catalog
from mmwave_gym.support.errors import unknown_name
from mmwave_gym.support.specs import YieldingSpec
from mmwave_gym.tasks import Task, resolved

STATIC, SEQUENTIAL, MOBILITY = "MmWaveUA-v0", "MmWaveUASequential-v0", "MmWaveUAMobility-v0"
BLOCKAGE, TRAFFIC, CELLS = "MmWaveUABlockage-v0", "MmWaveUATraffic-v0", "MmWaveUACells-v0"

_HANDOVER, _FADING = "mmwave_gym.parts.handover:Handover", "mmwave_gym.parts.fading:Fading"
_RECOVERY = "mmwave_gym.parts.recovery:Recovery"
_QUEUES = (
    _HANDOVER,
    "mmwave_gym.parts.blockage:BlockageIfSet",
    _FADING,
    _RECOVERY,
    "mmwave_gym.parts.traffic:Traffic",
)
_WITH_QUEUES = {
    "slot_s": 0.1,
    "episode_slots": 200,
    "pedestrian_density_m2": 0,
    "measurement_error_db": 0,
    "sweep_period_slots": 1,
}


def _built_in(env_id: str, single: str, batch: str | None = None, **facts: Any) -> Task:
    left_open: dict[str, Any] = dict.fromkeys(("policies", "pictured", "bounds", "recipe", "ppo"))
    vector = batch and f"mmwave_gym.envs.{batch}"
    return Task(env_id, f"mmwave_gym.envs.{single}", vector, family=env_id, **left_open | facts)


_BUILT_IN = (
    _built_in(STATIC, "static:MmWaveUAEnv", "vector:MmWaveUAVectorEnv"),
    _built_in(SEQUENTIAL, "sequential:MmWaveUASequentialEnv", decision="link"),
    _built_in(
        MOBILITY,
        "mobility:MmWaveUAMobilityEnv",
        "slotted_vector:MmWaveUAMobilityVectorEnv",
        slotted=True,
        episodes=10,
        parts=(_HANDOVER, _FADING, _RECOVERY),
    ),
    _built_in(
        BLOCKAGE,
        "blockage:MmWaveUABlockageEnv",
        "slotted_vector:MmWaveUABlockageVectorEnv",
        slotted=True,
        episodes=10,
        parts=(_HANDOVER, "mmwave_gym.parts.blockage:Blockage", _FADING, _RECOVERY),
        defaults={"slot_s": 0.1, "episode_slots": 100},
    ),
    _built_in(
        TRAFFIC,
        "traffic:MmWaveUATrafficEnv",
        "slotted_vector:MmWaveUATrafficVectorEnv",
        slotted=True,
        episodes=3,
        reward="timely",
        parts=_QUEUES,
        defaults=_WITH_QUEUES | {"preset": "handset", "num_users": 208},
    ),
    _built_in(
        CELLS,
        "cells:MmWaveUACellsEnv",
        "slotted_vector:MmWaveUACellsVectorEnv",
        decision="cells",
        slotted=True,
        episodes=5,
        reward="timely_less_energy",
        parts=(*_QUEUES, "mmwave_gym.parts.cells:Cells"),
        defaults=_WITH_QUEUES
        | {"preset": "two-tier", "num_users": 104, "max_connections": 1}
        | {"offered_mbps": 100, "file_mbit": 20, "load_swing": 0.9},
    ),
)
TASKS = Catalog("environment", {task.env_id: task for task in _BUILT_IN})
ENV_IDS = tuple(TASKS.entries)
# Here, so that a `Config` can check the name.
MOVEMENTS: Catalog[Any] = Catalog(
    "mobility_model",
    dict.fromkeys(("random_waypoint", "gauss_markov"), "mmwave_gym.movement.wandering:Wandering")
    | {"streets": "mmwave_gym.movement.streets:Driving"},
)


def inherited_task(environment: type) -> Task | None:
    """The task of this class, or else of its nearest base class that has one."""
    for base in environment.__mro__:
        for task in TASKS.entries.values():
            if task.entry_point in (base, f"{base.__module__}:{base.__qualname__}"):
                return task
    return None


def register_task(env_id: str, environment: type, /, **changes: Any) -> None:
    """Give an id to a task of your own, for `gym.make`, `benchmark` and `train`.

    Args:
        env_id: a Gymnasium id, such as "Mine-v0".
        environment: one of our environment classes, or a subclass, whose `Task` it inherits. A
            subclass has neither a native batch nor the episode bound, since they would not run its
            code.
        changes: `parts`, subclasses of `Part` that run after the environment's own; `actions`, a
            subclass of `Actions`; and any other attributes of the `Task` to replace.

    Raises:
        ValueError: if the id is built in, a class is of the wrong kind, or a change is unknown.
    """
    base = inherited_task(environment) if isinstance(environment, type) else None
    if base is None:
        raise ValueError(
            f"expected a subclass of an mmwave-gym environment, got {environment!r:.60}"
        )
    known = [field.name for field in fields(Task)]
    for name in changes.keys() - known:
        raise unknown_name("Task attribute", name, known)
    added = _checked_additions(base, changes)
    ours = any(environment is resolved(task.entry_point) for task in _BUILT_IN)
    batch = base.vector_entry_point if ours else None
    own = {"env_id": env_id, "entry_point": environment, "vector_entry_point": batch}
    task = replace(base, **changes | own | {"parts": (*base.parts, *added)})
    TASKS.add(env_id, task, partial(register_task, env_id, environment, **changes))
    gym.registry.pop(env_id, None)
    # A class learns its task from an argument, unless it is a subclass that needs no telling.
    arguments = {"task": env_id} if ours or added or task.actions else {}
    _register(task, arguments | ({"reward": task.reward} if "reward" in changes else {}))


def _checked_additions(base: Task, changes: dict[str, Any]) -> Sequence[type]:
    parts, actions = changes.get("parts", ()), changes.get("actions")
    if not isinstance(parts, list | tuple):
        raise ValueError(f"parts must be a list of subclasses of Part, got {parts!r:.60}")
    wanted = [(part, "parts.base:Part") for part in parts]
    for given, kind in wanted + [(actions, "model.actions:Actions")] * (actions is not None):
        if not (isinstance(given, type) and issubclass(given, resolved(f"mmwave_gym.{kind}"))):
            raise ValueError(f"expected a subclass of {kind.split(':')[1]}, got {given!r:.60}")
        if base.decision == "cells" and given is actions:
            raise ValueError(f"{base.env_id} has its own action: choose it with `controls`")
        if base.decision == "link":
            raise ValueError(
                f"{base.env_id} scores one link at a time: it takes no parts or actions"
            )
    return parts


def register_environments() -> None:
    for task in _BUILT_IN:
        _register(task, {})


def _register(task: Task, arguments: dict[str, str]) -> None:
    batch = task.vector_entry_point
    gym.register(task.env_id, task.entry_point, vector_entry_point=batch, kwargs=arguments)
    gym.registry[task.env_id] = YieldingSpec.of(gym.registry[task.env_id])
