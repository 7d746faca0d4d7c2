"""The paper's optimum as a bound: the best association on the true SNR."""

from mmwave_baselines.bounds.base import ON_TRUE_RATES, Bound, Solution
from mmwave_baselines.bounds.doubt import refuted
from mmwave_baselines.bounds.formulation import LINEAR_REWARDS, true_problem
from mmwave_baselines.bounds.prices.bound import PriceBound
from mmwave_baselines.bounds.rounding import solve_problem
from mmwave_baselines.bounds.solvers import SOLVERS, Options
from mmwave_gym.model.drop import Drop


class Milp(Bound):
    """If the action of the prices refutes the solver, their own solution stands in."""

    rewards: tuple[str, ...] = LINEAR_REWARDS
    solvers, scope = SOLVERS, ON_TRUE_RATES

    def solve(self, drop: Drop, reward: str, options: Options) -> Solution:
        solution = solve_problem(true_problem(drop).for_reward(reward), options, options.relax)
        rival = PriceBound().solve(drop, reward, options)
        return rival if refuted(solution.bound, rival.value, drop.config, reward) else solution
