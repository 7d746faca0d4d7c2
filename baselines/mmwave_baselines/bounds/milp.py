"""The paper's optimum as a bound: the best association on the true SNR."""

from mmwave_baselines.bounds.base import Bound, Solution
from mmwave_baselines.bounds.formulation import LINEAR_REWARDS, true_problem
from mmwave_baselines.bounds.rounding import solve_problem
from mmwave_baselines.bounds.solvers import SOLVERS, Options
from mmwave_gym.model.drop import Drop


class Milp(Bound):
    rewards: tuple[str, ...] = LINEAR_REWARDS
    solvers = SOLVERS

    def solve(self, drop: Drop, reward: str, options: Options) -> Solution:
        return solve_problem(true_problem(drop).for_reward(reward), options, options.relax)
