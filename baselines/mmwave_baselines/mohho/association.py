"""MOHHO (Jin et al., 2022) for user association, with fixed power or with power control."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, NonNegativeInt

from mmwave_baselines.arguments import checked
from mmwave_baselines.mohho.authors import linear_snr_optimum
from mmwave_baselines.mohho.hawks import search
from mmwave_baselines.mohho.pareto import Fitness
from mmwave_baselines.policy import Policy
from mmwave_gym.config import Config
from mmwave_gym.features import Scope
from mmwave_gym.model.drop import Drop
from mmwave_gym.model.outcome import Outcome
from mmwave_gym.spaces import Observation, each_drop
from mmwave_gym.typing import Floats, Floats32

Hawks = Annotated[int, Field(ge=2, le=10_000)]
Iterations = Annotated[int, Field(ge=0)]
Start = Literal["best-links", "authors"]

_EFFICIENCY = "energy_efficiency_mbit_per_j"


@dataclass(frozen=True, eq=False)
class Front:
    """MOHHO's Pareto front, by falling energy efficiency: entry 0 is its answer.

    Attributes:
        weights: (solutions, users, BSs) actions.
        power: their transmit powers as multiples of the beam power; None without power control.
        outcomes: the stacked `Outcome` on the observed channel.
        violation: by how much each solution misses the constraints; 0 if it meets them.
    """

    weights: Floats32
    power: Floats32 | None
    outcomes: Outcome
    violation: float

    @property
    def feasible(self) -> bool:
        return self.violation == 0


class AssociationProblem:
    """A hawk has one entry for each candidate link, and with power control a second."""

    def __init__(self, observation: Observation, config: Config, power_control: bool) -> None:
        self.power_control, self.budget = power_control, config.max_active_beams
        if power_control:
            # A link is a candidate if its BS's whole budget could lift it to the minimum SNR.
            reachable = observation["snr_db"] + 10 * np.log10(self.budget) >= config.min_snr_db
            observation = observation | {"action_mask": reachable.astype(np.int8)}
            config = config.replace(max_active_beams=config.num_bs_beams)
        self.drop = Drop.from_observation(observation, config)
        self.links = np.nonzero(observation["action_mask"])
        self._snr_db = observation["snr_db"][self.links].astype(float)

    def start(self, hawks: int, rng: np.random.Generator) -> Floats:
        """Each user's and each BS's best link, some others, and enough power to use them.

        That meets the constraints on nearly all drops where anything does.
        """
        count = len(self._snr_db)
        on = rng.random((hawks, count)) < rng.random((hawks, 1)) ** 2
        floor = 1.05 * 10 ** ((self.drop.config.min_snr_db - self._snr_db) / 10)
        on &= floor <= 1.05
        by_strength = np.argsort(-self._snr_db, kind="stable")
        for group in self.links:
            on[:, by_strength[np.unique(group[by_strength], return_index=True)[1]]] = True
        requests = (on + rng.random(on.shape)) / 2
        if not self.power_control:
            return requests
        return np.hstack([requests, np.maximum(floor, rng.random(on.shape)) / self.budget]).clip(
            0, 1
        )

    def authors_start(self, hawks: int) -> Floats:
        """Copies of one solution. The authors' pool of the best ones hardly varies either."""
        power = linear_snr_optimum(self.drop.config, self.drop.observation(), self.budget)
        return np.tile(np.concatenate([power > 0, power]), (hawks, 1))

    def decode(self, positions: Floats) -> tuple[Floats32, Floats32 | None]:
        count, (user, bs) = len(self._snr_db), self.links
        weights = np.zeros((len(positions), *self.drop.config.shape), np.float32)
        if not self.power_control:
            weights[:, user, bs] = 2 * positions - 1
            return weights, None
        power = np.zeros_like(weights)
        weights[:, user, bs] = positions[:, :count] > 0.5
        power[:, user, bs] = positions[:, count:] * self.budget
        return weights, power

    def evaluate(self, positions: Floats) -> Fitness:
        weights, power = self.decode(positions)
        outcome = self.drop.score(weights, power=power)
        metrics = outcome.metrics
        # A user with no link has no rate, so one term covers both constraints on users.
        violation = (outcome.present - outcome.user_satisfaction).sum(axis=1)
        violation += (np.einsum("hub->hb", outcome.link_rate_mbps) == 0).sum(axis=1)
        if power is not None:
            spent = np.einsum("hub,hub->hb", outcome.shares, power)
            violation += np.maximum(spent / self.budget - 1, 0).sum(axis=1)
        objectives = [-metrics[_EFFICIENCY], metrics["rate_std_mbps"], metrics["load_std_mbps"]]
        return Fitness(np.column_stack(objectives), violation)

    def solve(self, swarm: Floats, iterations: int, rng: np.random.Generator) -> Front:
        front = search(self.evaluate, swarm, iterations, rng)
        weights, power = self.decode(front.positions[np.argsort(front.objectives[:, 0])])
        outcomes = self.drop.score(weights, power=power)
        return Front(weights, power, outcomes, float(front.violation[0]))


class Mohho(Policy):
    """Search over action weights, at fixed power and under the environment's limits.

    Attributes:
        fronts: the `Front` of each drop in the latest call.
    """

    scope = Scope(models=("rate cap",), refuses=("tiers",))

    def __init__(
        self,
        env: Any,
        *,
        hawks: Hawks = 100,
        iterations: Iterations = 500,
        seed: NonNegativeInt = 0,
    ) -> None:
        super().__init__(env, seed)
        self.hawks, self.iterations = hawks, iterations
        self.fronts: list[Front] = []

    def weights(self, observations: Observation) -> Floats32:
        self.fronts = [self._front(drop, power_control=False) for drop in each_drop(observations)]
        return np.stack([front.weights[0] for front in self.fronts])

    def _front(
        self, observation: Observation, power_control: bool, start: Start = "best-links"
    ) -> Front:
        problem, hawks = AssociationProblem(observation, self.config, power_control), self.hawks
        swarm = (
            problem.authors_start(hawks) if start == "authors" else problem.start(hawks, self.rng)
        )
        return problem.solve(swarm, self.iterations, self.rng)


def mohho_power_control(
    observation: Observation, config: Config, *, start: Start = "best-links", **parameters: Any
) -> Front:
    """MOHHO as the paper compares with it: any number of beams, and a power for each link.

    A BS may spend `max_active_beams` times the beam power.

    Args:
        observation: of one drop.
        config: its network.
        start: "best-links" is a varied swarm around each user's and BS's best link. "authors" is
            the start in the BEAM-ALIGN authors' code: the most linear SNR for the power spent.
        **parameters: those of the `mohho` policy.

    Raises:
        ValueError: for an unknown or invalid parameter.
    """
    checked(mohho_power_control, "mohho parameter", {"start": start})
    policy = Mohho(config, **checked(Mohho, "mohho parameter", parameters))
    return policy._front(observation, power_control=True, start=start)
