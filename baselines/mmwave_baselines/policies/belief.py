"""A policy that plans on beliefs about blocked links. See docs/reference/policies.md."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mmwave_baselines.planning.sampled.offers import Offers, mode_rates_mbps, offers_of
from mmwave_baselines.planning.sampled.planner import Planner
from mmwave_baselines.planning.tracking.modes import dynamics_of
from mmwave_baselines.planning.tracking.tracker import Beliefs, LinkTracker, certain_beliefs
from mmwave_baselines.policy import Policy
from mmwave_gym.features import Scope, shows
from mmwave_gym.parts.blockage import admissible
from mmwave_gym.spaces import Observation, each_drop
from mmwave_gym.typing import Floats, Floats32

_LEAST_CHANCE = 0.02  # of being usable, for a link to be worth a thought
_LOGISTIC_SCALE = 0.58  # of the logistic law that stands in for a standard normal one

Weight = Annotated[float, Field(ge=0, le=10)]


class Belief(Policy):
    """Track each link with a Bayesian filter, and maximise the expected objective under it.

    It has a memory for each environment of a batch, which `seed` clears, as does a new episode.
    Where reports have no age, it takes the observed channel for the true one.

    Args:
        warmth: the weight of the cost that an admitted link saves in the next slot.
        probing: what measuring a link is worth, for each Mbps of doubt about its next rate.
        margin: scales the doubt about a link's level when sizing its share. At 0 there is none.
        split: whether a minimum rate may be spread over links that fail independently.
        standby: whether to admit the idle links of open beams, where that is free.
        sweeps: of the local search. At 0, beams are opened greedily.
    """

    scope = Scope(
        ("UMa", "rate cap", "handover", "blockage"), refuses=("tiers", "movement on a map")
    )

    def __init__(
        self,
        env: Any,
        *,
        warmth: Weight = 0.0,
        probing: Weight = 0.4,
        margin: Weight = 1.25,
        split: bool = True,
        standby: bool = True,
        sweeps: Annotated[int, Field(ge=0, le=100)] = 1,
    ) -> None:
        super().__init__(env)
        self.warmth, self.probing, self.margin = warmth, probing, margin
        self.split, self.standby, self.sweeps = split, standby, sweeps

    def seed(self, seed: int) -> None:
        super().seed(seed)
        self._tracker: LinkTracker | None = None

    def weights(self, observations: Observation) -> Floats32:
        if shows(observations, "blockage"):
            self._tracker = self._tracker or LinkTracker(self.config)
            beliefs = self._tracker.update(observations)
        else:
            beliefs = certain_beliefs(self.config, observations)
        each = map(Beliefs._make, zip(*beliefs, strict=True))
        return np.stack(list(map(self._decide, each_drop(observations), each)))

    def _decide(self, seen: Observation, beliefs: Beliefs) -> Floats32:
        config, equal = self.config, self._actions.equal_shares
        at = user, bs = np.nonzero(admissible(config, seen) & (beliefs.usable > _LEAST_CHANCE))
        modes = np.stack([values[:, user, bs].T for values in beliefs[-3:]], axis=1, dtype=float)
        modes[:, 2] *= _LOGISTIC_SCALE
        level_db = beliefs.clear_snr_db - config.blockage_loss_db * beliefs.blocked
        offers = offers_of(config, seen, at, modes, beliefs.rate_mbps[at], level_db)
        if shows(seen, "handover"):
            offers.future_mbps[:] = self._future_mbps(offers, beliefs.distance_m[at])
        offers.modes[:, 2] *= self.margin
        planner = Planner(config, equal, self.split, self.standby, self.sweeps)
        return planner.weights(seen, offers, beliefs.clear_snr_db)

    def _future_mbps(self, offers: Offers, distance_m: Floats32) -> Floats:
        """(links,) what being warm and measured is worth in the next slot."""
        config, chance = self.config, offers.modes[:, 0]
        rate_mbps = mode_rates_mbps(config, offers.modes, offers.interference_db)
        law = dynamics_of(config)
        odds = law.odds_per_m * distance_m[:, None]
        memory = np.exp(-(1 + odds) * law.endings_per_slot)
        usual_mbps = (rate_mbps[:, ::2] + odds * rate_mbps[:, 1::2]) / (1 + odds)
        next_mbps = memory * rate_mbps + (1 - memory) * usual_mbps.repeat(2, axis=1)
        expected_mbps = (chance * next_mbps).sum(axis=1)
        doubt_mbps = np.sqrt((chance * (next_mbps - expected_mbps[:, None]) ** 2).sum(axis=1))
        return self.warmth * config.new_link_cost * expected_mbps + self.probing * doubt_mbps
