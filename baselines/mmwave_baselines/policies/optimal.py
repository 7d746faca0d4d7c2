"""The optimum as a policy, on the observed channel."""

from typing import Any

import numpy as np

from mmwave_baselines.bounds.base import Solution
from mmwave_baselines.bounds.formulation import observed_problem
from mmwave_baselines.bounds.rounding import solve_problem
from mmwave_baselines.bounds.solvers import (
    DEFAULT_GAP,
    DEFAULT_TIME_LIMIT_S,
    Gap,
    Options,
    Seconds,
    SolverName,
)
from mmwave_baselines.policy import Policy
from mmwave_gym.spaces import Observation, each_drop
from mmwave_gym.typing import Floats32


class Optimal(Policy):
    """Play the MILP's shares for the observed SNR.

    Attributes:
        solutions: the `Solution` of each drop in the latest call, with its status and gap.
    """

    relax = False

    def __init__(
        self,
        env: Any,
        *,
        solver: SolverName = "highs",
        time_limit_s: Seconds = DEFAULT_TIME_LIMIT_S,
        gap: Gap = DEFAULT_GAP,
    ) -> None:
        super().__init__(env)
        self._options = Options(solver, time_limit_s, gap)
        self.solutions: list[Solution] = []

    def weights(self, observations: Observation) -> Floats32:
        self.solutions = [
            solve_problem(observed_problem(self.config, observation), self._options, self.relax)
            for observation in each_drop(observations)
        ]
        return np.stack([solution.shares for solution in self.solutions])


class LpRound(Optimal):
    """Round the MILP's linear relaxation."""

    relax = True
