"""The optimum of the expected objective, when rain or blockers are hidden."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mmwave_baselines.bounds.formulation import observed_problem
from mmwave_baselines.bounds.rounding import solve_problem
from mmwave_baselines.bounds.solvers import (
    DEFAULT_GAP,
    DEFAULT_TIME_LIMIT_S,
    Gap,
    Seconds,
    SolverName,
)
from mmwave_baselines.planning.hedging import hedged_shares
from mmwave_baselines.planning.impairments import sampled_rates_mbps
from mmwave_baselines.policies.optimal import Optimal
from mmwave_gym.features import Scope
from mmwave_gym.physics import radio_of
from mmwave_gym.spaces import Observation, each_drop
from mmwave_gym.typing import Floats32

Samples = Annotated[int, Field(ge=1, le=10_000)]


class Expected(Optimal):
    """Plan for what hidden rain and blockers may do. With nothing hidden, this is `optimal`.

    It solves the MILP for each link's mean rate over `samples` layouts of blockers, and then
    improves the mean objective over those layouts, which adds backup links.
    See docs/reference/policies.md.
    """

    scope = Scope(("hidden impairments", "channel map", "UMa", "rate cap"), refuses=("tiers",))

    def __init__(
        self,
        env: Any,
        *,
        samples: Samples = 512,
        solver: SolverName = "highs",
        time_limit_s: Seconds = DEFAULT_TIME_LIMIT_S,
        gap: Gap = DEFAULT_GAP,
    ) -> None:
        super().__init__(env, solver=solver, time_limit_s=time_limit_s, gap=gap)
        self.samples = samples

    def weights(self, observations: Observation) -> Floats32:
        if not radio_of(self.config).propagation.impairments_hidden:
            return super().weights(observations)
        self.solutions = []
        return np.stack([self._plan(observation) for observation in each_drop(observations)])

    def _plan(self, observation: Observation) -> Floats32:
        config = self.config
        rates_mbps = sampled_rates_mbps(config, observation, self.samples)
        mean_mbps = np.zeros(config.shape)
        mean_mbps[np.nonzero(observation["action_mask"])] = rates_mbps.mean(axis=1)
        problem = replace(observed_problem(config, observation), rate_mbps=mean_mbps)
        self.solutions.append(solve_problem(problem, self._options, self.relax))
        equal = self._actions.equal_shares
        return hedged_shares(config, observation, rates_mbps, self.solutions[-1].shares, equal)
