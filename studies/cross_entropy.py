"""The search by which our studies tune many parameters at once, on validation seeds."""

from collections.abc import Callable, Iterator

import numpy as np

from mmwave_gym.typing import Floats


def search(
    score: Callable[[Floats, int], Floats],
    start: Floats,
    spread: Floats,
    rounds: int,
    population: int = 24,
) -> Iterator[tuple[Floats, float]]:
    """The cross-entropy method. Yields each round's centre, and what the one before it scored.

    `score(candidates, round)` gives the reward of each row. It takes new episodes in each round,
    so that the search cannot fit a few.
    """
    rng, centre, spread = np.random.default_rng(0), start, spread.astype(float)
    weights = np.log(population / 3 + 0.5) - np.log(np.arange(1, population // 3 + 1))
    for number in range(rounds):
        steps = rng.standard_normal((population // 2, len(start))) * spread
        steps = np.concatenate([np.zeros((1, len(start))), steps, -steps])
        scores = score(centre + steps, number)
        best = steps[np.argsort(-scores)[: len(weights)]]
        centre = centre + np.average(best, axis=0, weights=weights)
        variance = np.average(best**2, axis=0, weights=weights)
        spread = np.sqrt(0.8 * spread**2 + 0.2 * variance) * (1 - 1 / rounds)
        yield centre, float(scores[0])
