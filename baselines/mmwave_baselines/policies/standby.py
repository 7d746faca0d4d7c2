"""A policy that makes links before moving users need them. See docs/reference/policies.md."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mmwave_baselines.bounds.first_order import descend
from mmwave_baselines.bounds.formulation import observed_problem
from mmwave_baselines.bounds.rounding import solve_problem
from mmwave_baselines.bounds.slots import Slots
from mmwave_baselines.bounds.solvers import Options
from mmwave_baselines.bounds.utility import linear_utility
from mmwave_baselines.planning.admission import STANDBY_WEIGHT
from mmwave_baselines.policy import Policy
from mmwave_gym.config import Config
from mmwave_gym.features import Scope, shows
from mmwave_gym.model.drop import Drop
from mmwave_gym.model.rewards import objective
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import Observation, each_drop
from mmwave_gym.typing import Floats, Floats32

_PLAN_GAP = 1e-3
_MAX_SWEEPS = 4


class Standby(Policy):
    """Plan this slot and a forecast of the next, and keep the idle links of open beams admitted.

    It remembers each link's last bearing, for each environment of a batch. `seed` clears that, and
    so does an observation without links, such as the first of an episode. On a channel map,
    where a reflected path does not turn with its user, the forecast is that nothing changes.

    Args:
        lookahead: the weight of the next slot's reward. At 0 there is no forecast.
    """

    scope = Scope(models=("channel map", "rate cap", "tiers", "handover", "movement on a map"))

    def __init__(self, env: Any, *, lookahead: Annotated[float, Field(ge=0, le=10)] = 0.7) -> None:
        super().__init__(env)
        self.lookahead = lookahead

    def seed(self, seed: int) -> None:
        super().seed(seed)
        self._last_deg: Floats | None = None

    def weights(self, observations: Observation) -> Floats32:
        if self.config.channel_map is not None:
            return np.stack([self._decide(seen, seen) for seen in each_drop(observations)])
        physics = Physics.of(self.config)
        bearing_deg = physics.bearing_deg(observations["bs_beam"], observations["misalignment_deg"])
        next_deg, last_deg = bearing_deg, self._last_deg
        if (
            shows(observations, "handover")
            and last_deg is not None
            and last_deg.shape == next_deg.shape
        ):
            known = observations["links"].any(axis=(1, 2), keepdims=True) & ~np.isnan(last_deg)
            next_deg = np.where(known, 2 * bearing_deg - last_deg, bearing_deg)
        self._last_deg = np.where(observations["present"][..., None] > 0, bearing_deg, np.nan)
        drops = zip(each_drop(observations), bearing_deg, next_deg, strict=True)
        return np.stack(
            [self._decide(seen, _forecast(self.config, seen, *both)) for seen, *both in drops]
        )

    def _decide(self, seen: Observation, coming: Observation) -> Floats32:
        config, airtime = self.config, seen.get("airtime", 1.0)
        turns = (coming["bs_beam"] != seen["bs_beam"]) | (coming["user_beam"] != seen["user_beam"])
        # The part of the next slot that a link saves by being admitted now.
        saved = (config.new_link_cost - config.beam_switch_cost * turns) * shows(seen, "handover")
        links, shares, warmth = self._plan(seen, coming, saved)
        drop = Drop.from_observation(seen, config)
        if self._actions.equal_shares:
            return _worthwhile(drop, airtime, links, shares > 0.1, warmth)
        if config.overhead_per_connection:
            weights = links * np.maximum(shares, STANDBY_WEIGHT).astype(np.float32)
            links = np.sign(_worthwhile(drop, airtime, weights, shares > 0.01, warmth))
        # Once the links are chosen, their interference and overhead are known exactly.
        outcome = drop.score(links, airtime=airtime)
        rate_mbps = outcome.link_rate_mbps / np.where(outcome.shares > 0, outcome.shares, 1.0)
        problem = replace(observed_problem(config, seen), rate_mbps=rate_mbps.astype(float))
        exact = solve_problem(problem, Options(), relax=True).shares
        return np.maximum(exact, STANDBY_WEIGHT * links * (saved > 0))

    def _plan(
        self, seen: Observation, coming: Observation, saved: Floats
    ) -> tuple[Floats32, Floats, Floats]:
        """The links to admit, their rough shares, and what each adds to the next reward."""
        config, slots = self.config, Slots(self.config)
        utility = linear_utility(config, "objective", seen["present"])
        rate_mbps = observed_problem(config, seen, seen.get("airtime", 1.0)).rate_mbps
        now, later = slots.add(seen, utility, rate_mbps), None
        new, kept = 1 - config.new_link_cost, 1 - config.new_link_cost + saved
        if self.lookahead and saved.max() > 0:
            rate_mbps = observed_problem(config, coming).rate_mbps
            later = slots.add(coming, utility, rate_mbps * new, rate_mbps * kept, self.lookahead)
        x = descend(slots.program(), _PLAN_GAP).x
        warmth = np.zeros(config.shape)
        if later is not None:
            earned = later.per_link(later.pieces.kept * later.pieces.gain * x[later.pieces.column])
            np.divide(earned * saved, kept, out=warmth, where=saved > 0)
        return now.admitted(x), now.shares(x), warmth


def _worthwhile(
    drop: Drop, airtime: Floats32 | float, weights: Floats32, start: np.ndarray, warmth: Floats
) -> Floats32:
    """Those of the `weights` that pay, where even an idle link costs time or overhead.

    From the links in `start`, it turns one on or off whenever that gains, `warmth` included.
    """

    def worth(chosen: Floats32) -> float:
        return objective(drop.score(chosen, airtime=airtime)) + warmth[chosen > 0].sum()

    chosen = weights * start
    best = worth(chosen)
    for _ in range(_MAX_SWEEPS):
        before = best
        for link in zip(*np.nonzero(weights), strict=True):
            trial = chosen.copy()
            trial[link] = weights[link] - chosen[link]
            if (value := worth(trial)) > best:
                chosen, best = trial, value
        if best == before:
            break
    return chosen


def _forecast(config: Config, seen: Observation, now_deg: Floats, next_deg: Floats) -> Observation:
    """The observation once the bearings have moved on, if the path losses stay as they are."""
    physics, angles = Physics.of(config), np.radians([now_deg, next_deg])
    bs_beam, user_beam, gain_db = physics.aim(np.stack([np.cos(angles), np.sin(angles)], axis=-1))
    snr_db = seen["snr_db"] + gain_db[1] - gain_db[0]
    return seen | {
        "snr_db": snr_db,
        "bs_beam": bs_beam[1],
        "user_beam": user_beam[1],
        "action_mask": (snr_db >= physics.min_snr_db) & (seen["present"][:, None] > 0),
    }
