"""The prices as a policy, on the observed channel."""

from typing import Any, Literal

from mmwave_baselines.bounds.base import Solution
from mmwave_baselines.bounds.prices.batch import solve_arrays
from mmwave_baselines.bounds.solvers import DEFAULT_STEPS, Gap, Steps
from mmwave_baselines.policy import Policy
from mmwave_gym.envs.vector import MmWaveUAVectorEnv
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

    def __init__(
        self,
        env: Any,
        *,
        reward: Literal["objective", "sum_rate", "satisfaction"] = "objective",
        steps: Steps = DEFAULT_STEPS,
        gap: Gap = 0.002,
    ) -> None:
        super().__init__(env)
        inner = getattr(env, "unwrapped", env)
        threads = inner._batch.threads if isinstance(inner, MmWaveUAVectorEnv) else 1
        self._arguments = reward, steps, gap, threads
        self.solutions: list[Solution] = []

    def weights(self, observations: Observation) -> Floats32:
        shares, self.solutions = solve_arrays(self.config, observations, *self._arguments)
        return shares
