"""Large linear relaxations, by a first-order method whose bound holds after every step.

The simplex method needs minutes for an episode of a few hundred users, and has no bound until it
ends. This is the primal-dual hybrid gradient method with diagonal step sizes, reflected Halpern
averaging and restarts. A step is two products with the matrix.
"""

import time
from typing import NamedTuple

import numpy as np

from mmwave_baselines.bounds.solvers import Program
from mmwave_gym.typing import Floats

_STEPS_PER_RESTART = 50
_MAX_RESTARTS = 60
_PATIENCE = 4  # restarts
_TINY = 1e-12


class Descent(NamedTuple):
    x: Floats  # close to optimal, but it may break rows slightly
    bound: float  # proven; inf if time ran out before the first step
    estimate: float  # of the relaxation's optimum
    finished: bool  # rather than out of time


def descend(program: Program, gap: float, time_limit_s: float = np.inf) -> Descent:
    """Bound a program's relaxation, to within about `gap` of its value or for 3,000 steps.

    For any prices y ≥ 0 on the rows, no solution gains more than
    `y @ limit + upper @ max(0, gain - y @ matrix)`. So the bound relies on no tolerance.
    """
    deadline = time.perf_counter() + time_limit_s
    if not program.gain.any():
        return Descent(np.zeros(len(program.gain)), program.offset, program.offset, True)
    unit = np.abs(program.gain).max()
    gain, limit, upper = program.gain / unit, program.limit, program.upper
    matrix, transposed = program.matrix.tocsr(), program.matrix.T
    x_step, y_step = (1 / np.maximum(abs(matrix).sum(axis), _TINY) for axis in (0, 1))
    balance = np.abs(gain[gain != 0]).mean()  # the size of the prices, as x is of size 1
    x, y = np.zeros(len(gain)), np.zeros(len(limit))
    best, attained, finished = np.inf, 0.0, False
    history: list[float] = []
    for restart in range(1, _MAX_RESTARTS + 1):
        if finished or time.perf_counter() > deadline:
            break
        x_start, y_start, x_rate, y_rate = x, y, x_step / balance, y_step * balance
        for step in range(_STEPS_PER_RESTART):
            x_next = (x + x_rate * (gain - transposed @ y)).clip(0, upper)
            x_mirrored = 2 * x_next - x
            y_next = np.maximum(y + y_rate * (matrix @ x_mirrored - limit), 0)
            pull = 1 / (step + 2)
            x = x_mirrored + pull * (x_start - x_mirrored)
            y = (1 - pull) * (2 * y_next - y) + pull * y_start
        x, y = x_next, y_next
        best = min(best, (y * limit).sum() + (upper * np.maximum(gain - transposed @ y, 0)).sum())

        # What x gains, less the price of the rows that it breaks, estimates the optimum.
        attained = (gain * x).sum() - (y * np.maximum(matrix @ x - limit, 0)).sum()
        size = max(abs(best + program.offset / unit), 0.01 * best)
        # The estimate lags far behind the bound, so it need not be close once the bound is still.
        history.append(best)
        still = restart > _PATIENCE and history[-1 - _PATIENCE] - best <= gap * size
        close = abs(best - attained) <= gap * size * (10 if still else 1)
        finished = close or restart == _MAX_RESTARTS
        x_moved, y_moved = ((x - x_start) ** 2 / x_step).sum(), ((y - y_start) ** 2 / y_step).sum()
        if min(x_moved, y_moved) > _TINY**2:
            balance = np.sqrt(balance * np.sqrt(y_moved / x_moved))
    bound = program.offset + unit * best
    return Descent(x, float(bound), float(program.offset + unit * max(attained, 0)), bool(finished))
