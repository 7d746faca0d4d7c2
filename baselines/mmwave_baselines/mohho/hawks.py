"""Multi-objective Harris hawks optimisation on the unit cube. The whole swarm moves at once."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_baselines.mohho.pareto import Fitness, crowding, dominates, pareto_ranks
from mmwave_gym.typing import Floats

Evaluate = Callable[[Floats], Fitness]

_LEVY_BETA, _LEVY_SCALE = 1.5, 0.01
# Mantegna's rule for drawing Lévy steps from two normals.
_LEVY_SIGMA = (
    math.gamma(1 + _LEVY_BETA)
    * math.sin(math.pi * _LEVY_BETA / 2)
    / (math.gamma((1 + _LEVY_BETA) / 2) * _LEVY_BETA * 2 ** ((_LEVY_BETA - 1) / 2))
) ** (1 / _LEVY_BETA)
_LOGISTIC_MU = 3.9


class Swarm(NamedTuple):
    positions: Floats  # (hawks, dimensions)
    objectives: Floats
    violation: Floats

    @property
    def fitness(self) -> Fitness:
        return Fitness(self.objectives, self.violation)

    def take(self, rows: NDArray[np.bool_] | NDArray[np.intp]) -> "Swarm":
        return Swarm(*(values[rows] for values in self))


def _joined(*swarms: Swarm) -> Swarm:
    return Swarm(*(np.concatenate(parts) for parts in zip(*swarms, strict=True)))


def search(evaluate: Evaluate, start: Floats, iterations: int, rng: np.random.Generator) -> Swarm:
    """The final Pareto front; if no hawk met the constraints, that of the least violating ones."""

    def landed(positions: Floats) -> Swarm:
        positions = positions.clip(0, 1)
        return Swarm(positions, *evaluate(positions))

    hawks = len(start)
    swarm, leaders = _survivors(landed(start), hawks)
    for iteration in range(iterations):
        # The better of two draws: the front is sorted with its loneliest hawks first.
        leader = swarm.positions[rng.integers(leaders, size=(2, hawks)).min(axis=0)]
        targets, diving = _targets(swarm.positions, leader, 1 - iteration / iterations, rng)
        moved = landed(targets)
        missed = diving & ~dominates(moved.fitness, swarm.fitness)
        second = landed(moved.positions[missed] + _levy_steps(targets[missed].shape, rng))
        caught = dominates(second.fitness, swarm.take(missed).fitness)
        offspring = _joined(moved.take(~missed), second.take(caught))
        mutants = landed(_mutated(offspring.positions[offspring.violation == 0], rng))
        swarm, leaders = _survivors(_joined(swarm, offspring, mutants), hawks)
    front = swarm.take(np.arange(leaders))
    return front.take(np.unique(front.objectives, axis=0, return_index=True)[1])


def _survivors(swarm: Swarm, hawks: int) -> tuple[Swarm, int]:
    """The best `hawks`, by rank and then crowding, and how many of them are on the front."""
    ranks = pareto_ranks(swarm.fitness)
    kept = np.lexsort((-crowding(swarm.objectives, ranks), ranks))[:hawks]
    return swarm.take(kept), int(np.count_nonzero(ranks[kept] == 0))


def _targets(
    x: Floats, leader: Floats, time_left: float, rng: np.random.Generator
) -> tuple[Floats, NDArray[np.bool_]]:
    """Where each hawk heads, and whether that is a dive, which it may abandon."""
    u, r1, r2, r3, r4, r5, escape = rng.random((7, len(x), 1))
    energy, jump = 2 * (2 * escape - 1) * time_left, 2 * (1 - r5)
    mean, other = x.mean(axis=0), x[rng.integers(len(x), size=len(x))]
    exploring, soft, direct = abs(energy) >= 1, abs(energy) >= 0.5, u >= 0.5
    # Every move is base - scale × |aim - reference|; only these four differ.
    moves = (
        (exploring & direct, other, r1, other, 2 * r2 * x),
        (exploring, leader - mean - r3 * r4, 0.0, 0.0, 0.0),
        (soft & direct, leader - x, energy, jump * leader, x),
        (soft, leader, energy, jump * leader, x),
        (direct, leader, energy, leader, x),
        (~direct, leader, energy, jump * leader, mean),
    )
    targets = np.empty_like(x)
    for applies, base, scale, aim, reference in reversed(moves):  # earlier rows take precedence
        np.copyto(targets, base - scale * np.abs(aim - reference), where=applies)
    return targets, (~exploring & ~direct)[:, 0]


def _levy_steps(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    numerator, denominator = rng.standard_normal((2, *shape))
    steps = _LEVY_SCALE * _LEVY_SIGMA * numerator / np.abs(denominator) ** (1 / _LEVY_BETA)
    return rng.random(shape) * steps


def _mutated(positions: Floats, rng: np.random.Generator) -> Floats:
    """Reset one entry of each hawk by the logistic map."""
    if positions.size:
        entries = np.arange(len(positions)), rng.integers(positions.shape[1], size=len(positions))
        # From a fresh point: the map would leave the many entries at the bound 0 where they are.
        seeds = rng.random(len(positions))
        positions[entries] = _LOGISTIC_MU * seeds * (1 - seeds)
    return positions
