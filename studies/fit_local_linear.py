"""Fit `local-linear` on training drops, for its mean share of the bound over several networks.

The search is the cross-entropy method. It prints the table for policies/local_linear.py, and then
the shares on validation drops.
"""

from typing import Any

import gymnasium as gym
import numpy as np

from cross_entropy import search
from mmwave_baselines import upper_bound
from mmwave_baselines.policies.local_linear import COEFFICIENTS, link_inputs, link_weights
from mmwave_gym.seeds import VALIDATION_SEED
from mmwave_gym.typing import Floats

# Each network's fields, and how much it counts. The cities' users stand on the training streets.
NETWORKS: list[tuple[dict[str, Any], float]] = [
    ({"num_users": 41}, 1),
    ({"num_users": 104}, 1),
    ({"num_users": 208}, 1),
    ({"num_users": 312}, 4),
    ({"num_users": 208, "channel_map": "munich"}, 0.5),
    ({"num_users": 208, "channel_map": "etoile"}, 0.5),
]
USERS_PER_BATCH = 2500
ROUNDS, CANDIDATES = 150, 80


def table(vector: Floats) -> dict[str, tuple[float, ...]]:
    return dict(zip(COEFFICIENTS, map(tuple, vector.reshape(-1, 2).tolist()), strict=True))


def shares(envs: Any, seed: int, vectors: Floats) -> Floats:
    """Each vector's share of the bound, on the same drops."""
    observations, _ = envs.reset(seed=seed)
    eligible = observations["action_mask"] > 0
    inputs = link_inputs(envs.config, observations["sinr_db"], eligible)
    action, links, rewards = np.zeros(eligible.shape, np.float32), np.flatnonzero(eligible), []
    for vector in vectors:
        action.put(links, link_weights(inputs, table(vector)))
        rewards.append(envs.score_actions(action)[0].mean())
    return np.array(rewards) / upper_bound(envs, solver="prices").mean()


def batch(drops: int, fields: dict[str, Any]) -> Any:
    return gym.make_vec("MmWaveUA-v0", drops, num_threads=1, **fields)


def fit() -> Floats:
    batches = [batch(USERS_PER_BATCH // fields["num_users"], fields) for fields, _ in NETWORKS]
    counts = np.array([count for _, count in NETWORKS])
    start = np.zeros(2 * len(COEFFICIENTS))
    start[:2] = 1, -4  # request every link, with the same small weight

    def score(vectors: Floats, number: int) -> Floats:
        return counts @ [shares(envs, number * USERS_PER_BATCH, vectors) for envs in batches]

    return search(score, start, 1.0, ROUNDS, CANDIDATES).round(2)


if __name__ == "__main__":
    fitted = fit()
    for name, pair in table(fitted).items():
        print(f'    "{name}": {pair},')
    for fields, _ in NETWORKS:
        print(fields, f"{shares(batch(500, fields), VALIDATION_SEED, fitted[None])[0]:.1%}")
