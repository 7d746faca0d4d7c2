"""The search by which our studies tune many parameters of a rule at once."""

from collections.abc import Callable

import numpy as np

from mmwave_gym.typing import Floats

MEMORY = 0.88  # the part of the covariance that a round keeps


def search(
    score: Callable[[Floats, int], Floats], start: Floats, spread: float, rounds: int, size: int
) -> Floats:
    """The cross-entropy method with `size` candidates. Returns the last fifth's mean centre.

    `score(candidates, round)` gives the reward of each row. It takes new drops in each round, so
    that there are none to overfit.
    """
    rng, mean, kept = np.random.default_rng(0), start, size // 4
    covariance, means = spread**2 * np.eye(len(mean)), []
    for number in range(rounds):
        vectors = rng.multivariate_normal(mean, covariance, size, method="cholesky")
        steps = vectors[np.argsort(-score(vectors, number))[:kept]] - mean
        covariance = MEMORY * covariance + (1 - MEMORY) * steps.T @ steps / kept
        means.append(mean := mean + steps.mean(axis=0))
    return np.mean(means[-rounds // 5 :], axis=0)
