"""Ranking solutions by several objectives, all minimised, under constraints."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.jit import inline, kernel
from mmwave_gym.typing import Floats


class Fitness(NamedTuple):
    objectives: Floats  # (solutions, objectives)
    violation: Floats  # (solutions,), 0 where all constraints hold


@inline
def _beats(first: Fitness, a: int, second: Fitness, b: int) -> bool:
    """Less violation wins; with the same violation, Pareto dominance decides."""
    if first.violation[a] != second.violation[b]:
        return first.violation[a] < second.violation[b]
    better = worse = False
    for goal in range(first.objectives.shape[1]):
        better |= first.objectives[a, goal] < second.objectives[b, goal]
        worse |= first.objectives[a, goal] > second.objectives[b, goal]
    return better and not worse


@kernel
def dominates(first: Fitness, second: Fitness) -> NDArray[np.bool_]:
    """Row by row, whether `first` dominates `second`."""
    wins = np.empty(len(first.violation), np.bool_)
    for row in range(len(wins)):
        wins[row] = _beats(first, row, second, row)
    return wins


@kernel
def _ranks(fitness: Fitness, order: NDArray[np.intp]) -> NDArray[np.int64]:
    """In an `order` where none dominates an earlier one, a rank is 1 + its dominators' highest."""
    ranks = np.zeros(len(order), np.int64)
    for place in range(len(order)):
        solution = order[place]
        for earlier in range(place - 1, -1, -1):
            rival = order[earlier]
            if ranks[rival] >= ranks[solution] and _beats(fitness, rival, fitness, solution):
                ranks[solution] = ranks[rival] + 1
    return ranks


def pareto_ranks(fitness: Fitness) -> NDArray[np.int64]:
    """0 for solutions that none dominates, 1 for those that only these dominate, and so on."""
    return _ranks(fitness, np.lexsort((*fitness.objectives.T, fitness.violation)))


def crowding(objectives: Floats, ranks: NDArray[np.int64]) -> Floats:
    """Each solution's distance from its neighbours of the same rank; inf at a front's ends."""
    distance = np.zeros(len(ranks))
    for values in objectives.T:
        order = np.lexsort((values, ranks))
        ordered, front = values[order], ranks[order]
        first, last = np.searchsorted(front, front), np.searchsorted(front, front, "right") - 1
        span = np.maximum(ordered[last] - ordered[first], 1e-300)
        gaps = np.full(len(ranks), np.inf)
        inner = np.flatnonzero(front[:-2] == front[2:]) + 1
        gaps[inner] = (ordered[inner + 1] - ordered[inner - 1]) / span[inner]
        distance[order] += gaps
    return distance
