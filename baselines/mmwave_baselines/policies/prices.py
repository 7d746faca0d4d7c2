"""The prices as a policy, on the observed channel."""

from typing import Any, Literal

from mmwave_baselines.bounds.base import Solution
from mmwave_baselines.bounds.prices.batch import solve_arrays
from mmwave_baselines.bounds.solvers import DEFAULT_STEPS, Gap, Steps
from mmwave_baselines.policy import PLANS_ON_RATES, Policy
from mmwave_gym.envs.access import threads_of
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats32


class Prices(Policy):
    """Play the best association that the prices lead to, for the observed SNR.

    Args:
        env: the environment. A batch runs on a vector environment's threads.
        reward: the reward to plan for.
        steps: how often the prices may move.
        gap: the relative gap to the bound at which to stop sooner.

    Attributes:
        solutions: the `Solution` of each drop in the latest call, with its status and gap.
    """

    scope = PLANS_ON_RATES

    def __init__(
        self,
        env: Any,
        *,
        reward: Literal["objective", "sum_rate", "satisfaction"] = "objective",
        steps: Steps = DEFAULT_STEPS,
        gap: Gap = 0.002,
    ) -> None:
        super().__init__(env)
        self._arguments = reward, steps, gap, threads_of(env)
        self.solutions: list[Solution] = []

    def weights(self, observations: Observation) -> Floats32:
        shares, self.solutions = solve_arrays(self.config, observations, *self._arguments)
        return shares
