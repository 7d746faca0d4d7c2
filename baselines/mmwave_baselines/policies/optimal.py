"""The optimum as a policy, on the observed channel."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from mmwave_baselines.bounds.base import Solution
from mmwave_baselines.bounds.fairness import check_reward, solve_for
from mmwave_baselines.bounds.formulation import observed_problem
from mmwave_baselines.bounds.solvers import (
    DEFAULT_GAP,
    DEFAULT_TIME_LIMIT_S,
    Gap,
    Options,
    Seconds,
    SolverName,
)
from mmwave_baselines.policy import PLANS_ON_RATES, Policy
from mmwave_gym.spaces import Observation, each_drop
from mmwave_gym.typing import Floats32


class Optimal(Policy):
    """Play the MILP's shares for the observed SNR.

    Args:
        reward: what to maximise: "objective", "sum_rate", "satisfaction" or
            "proportional_fairness". The environment's own reward plays no part.

    Attributes:
        solutions: the `Solution` of each drop in the latest call, with its status and gap.
    """

    relax, scope = False, PLANS_ON_RATES
    reward = "objective"  # also for policies pickled before they had one

    def __init__(
        self,
        env: Any,
        *,
        reward: Annotated[str, AfterValidator(check_reward)] = "objective",
        solver: SolverName = "highs",
        time_limit_s: Seconds = DEFAULT_TIME_LIMIT_S,
        gap: Gap = DEFAULT_GAP,
    ) -> None:
        super().__init__(env)
        self.reward = reward
        self._options = Options(solver, time_limit_s, gap)
        self.solutions: list[Solution] = []

    def weights(self, observations: Observation) -> Floats32:
        options = self._options._replace(relax=self.relax)
        self.solutions = [
            solve_for(self.reward, observed_problem(self.config, observation), options)
            for observation in each_drop(observations)
        ]
        return np.stack([solution.shares for solution in self.solutions])


class LpRound(Optimal):
    """Round the MILP's linear relaxation."""

    relax = True
