"""Fit `local-linear` with a task's own inputs, and store the tables that the rule reads.

Each kind of task is fitted on one network, with training seeds and training streets.
The search goes on from the stored table, if there is one, since a single run can get stuck.
"""

import argparse
import json
from typing import Any

import gymnasium as gym
import numpy as np

from cross_entropy import search
from mmwave_baselines.planning.own_inputs import INPUTS, OF_THE_SLOT
from mmwave_baselines.policies.local_linear import TABLES_FILE, LocalLinear, kind_of
from mmwave_gym.envs.access import episodes_of, task_of
from mmwave_gym.model.controls import Controls
from mmwave_gym.registry import BLOCKAGE, MOBILITY, STATIC, TRAFFIC
from mmwave_gym.typing import Floats

CANDIDATES, SLOTS = 48, 30
_PHONES = {"preset": "handset", "num_users": 104, "episode_slots": 50}
_TIERS = {"preset": "two-tier", "num_users": 208}
_CARS = {"speed_m_s": 14, "slot_s": 0.1, "new_link_cost": 0.8}
# Each with its task, its fields, and the episodes of a round.
SCENARIOS: dict[str, tuple[str, dict[str, Any], int]] = {
    "driving": (MOBILITY, _CARS | {"num_users": 312}, 1),
    "late-reports": (BLOCKAGE, {"num_users": 104}, 2),
    "two-tier": (STATIC, _TIERS, 12),
    "two-tier-walking": (MOBILITY, _TIERS, 1),
    "phones-blocked": (BLOCKAGE, _PHONES, 1),
    "munich": (
        MOBILITY,
        _PHONES | _CARS | {"channel_map": "munich", "mobility_model": "streets"},
        1,
    ),
    "queues": (TRAFFIC, _PHONES | {"offered_mbps": 800}, 1),
}


def fit(name: str, inputs: str, rounds: int) -> tuple[str, dict[str, list[float]]]:
    """The kind of task, and each input's two coefficients."""
    env_id, fields, count = SCENARIOS[name]
    envs: Any = gym.make_vec(env_id, count, num_threads=1, **fields)
    policy, slots = LocalLinear(envs, inputs="memory"), SLOTS if task_of(envs).slotted else 1

    def score(vectors: Floats, number: int) -> Floats:
        envs.reset(seed=number * count)
        episodes = episodes_of(envs).fork(np.tile(np.arange(count), len(vectors)), slots)
        tables, totals = vectors.reshape(len(vectors), -1, 2).repeat(count, axis=0), 0
        policy.seed(0)
        for _ in range(slots):
            weights = policy._over_slots(episodes.observed(), tables)
            totals += envs.reward_of(episodes.step(Controls(weights)))
        return np.reshape(totals, (-1, count)).mean(axis=1)

    names = INPUTS if inputs == "memory" else OF_THE_SLOT
    start = np.zeros((len(names), 2))
    start[0], start[names.index("rate"), 1] = (2, -3), 3  # request all, and favour the fast
    kind = kind_of(envs.config, envs.reset(seed=0)[0])
    if stored := json.loads(TABLES_FILE.read_text("utf-8")).get(kind, {}).get(inputs):
        start = np.array([stored.get(name, [0, 0]) for name in names], float)
    table = search(score, start.ravel(), 1.0, rounds, CANDIDATES).reshape(-1, 2).round(2)
    return kind, dict(zip(names, table.tolist(), strict=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=list(SCENARIOS))
    parser.add_argument("--inputs", choices=("slot", "memory"), action="append")
    parser.add_argument("--rounds", type=int, default=150)
    given = parser.parse_args()
    for name in given.scenarios:
        for inputs in given.inputs or ("slot", "memory"):
            kind, table = fit(name, inputs, given.rounds)
            stored = json.loads(TABLES_FILE.read_text("utf-8"))
            stored.setdefault(kind, {})[inputs] = table
            lines = (f" {json.dumps(key)}: {json.dumps(own)}" for key, own in stored.items())
            TABLES_FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
