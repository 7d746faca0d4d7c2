"""Fit `local-linear` on training drops, for its mean share of the bound over several networks.

The search is the cross-entropy method. It prints the table for policies/local_linear.py, and then
the shares on validation drops.
"""

from typing import Any

import gymnasium as gym
import numpy as np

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
ROUNDS, CANDIDATES, KEPT = 150, 80, 20
MEMORY = 0.88  # the part of the covariance that a round keeps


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
    rng, mean = np.random.default_rng(0), np.zeros(2 * len(COEFFICIENTS))
    mean[:2] = 1, -4  # request every link, with the same small weight
    covariance, means = np.eye(len(mean)), []
    for number in range(ROUNDS):
        vectors = rng.multivariate_normal(mean, covariance, CANDIDATES, method="cholesky")
        # New drops in every round, so that there are none to overfit.
        found = counts @ [shares(envs, number * USERS_PER_BATCH, vectors) for envs in batches]
        steps = vectors[np.argsort(-found)[:KEPT]] - mean
        covariance = MEMORY * covariance + (1 - MEMORY) * steps.T @ steps / KEPT
        means.append(mean := mean + steps.mean(axis=0))
    return np.mean(means[-ROUNDS // 5 :], axis=0).round(2)


if __name__ == "__main__":
    fitted = fit()
    for name, pair in table(fitted).items():
        print(f'    "{name}": {pair},')
    for fields, _ in NETWORKS:
        print(fields, f"{shares(batch(500, fields), VALIDATION_SEED, fitted[None])[0]:.1%}")
