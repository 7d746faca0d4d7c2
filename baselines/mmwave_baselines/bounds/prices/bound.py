"""The prices as a bound, on the true channel."""

from mmwave_baselines.bounds.base import ON_TRUE_RATES, Bound, Solution
from mmwave_baselines.bounds.formulation import LINEAR_REWARDS
from mmwave_baselines.bounds.prices.batch import solve_arrays
from mmwave_baselines.bounds.solvers import Options
from mmwave_gym.model.batch import DropBatch
from mmwave_gym.model.drop import Drop


class PriceBound(Bound):
    """The Lagrangian dual of the MILP. It reads the options `steps` and `gap`."""

    rewards: tuple[str, ...] = LINEAR_REWARDS
    scope = ON_TRUE_RATES

    def solve(self, drop: Drop, reward: str, options: Options) -> Solution:
        return self.solve_batch(drop.batch, reward, options)[0]

    def solve_batch(self, batch: DropBatch, reward: str, options: Options) -> list[Solution]:
        arrays, budget = batch.arrays._asdict(), (options.steps, options.gap, batch.threads)
        return solve_arrays(batch.config, arrays, reward, *budget, true_channel=True)[1]
