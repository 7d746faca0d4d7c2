"""The association problem as a mixed-integer program. docs/theory/milp.md derives it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from mmwave_baselines.bounds.solvers import Program
from mmwave_gym.config import Config
from mmwave_gym.model.drop import Drop
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats

LINEAR_REWARDS = ("objective", "sum_rate", "satisfaction")
# Scoring rounds to float32, so it can pay a link this factor more than its exact rate.
ROUNDING = 1 + 1e-6


class Constraints:
    """Collects rows of the form `sum of terms <= limit`."""

    def __init__(self) -> None:
        self._entries: list[tuple[np.ndarray, ...]] = []
        self._limits: list[float] = []

    def add(
        self, rows: int, limit: ArrayLike, *terms: tuple[ArrayLike, ArrayLike, ArrayLike]
    ) -> None:
        """Add `rows` rows. Each term is (row among these, column, coefficient), broadcast."""
        for row, column, value in terms:
            self._entries.append(np.broadcast_arrays(np.add(row, len(self._limits)), column, value))
        self._limits += np.broadcast_to(limit, rows).tolist()

    def program(self, gain: Floats, offset: float, integer: NDArray[np.bool_]) -> Program:
        """The program with these rows and all variables in [0, 1]."""
        row, column, value = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        shape = len(self._limits), len(gain)
        matrix = sparse.csc_array((value.astype(float), (row, column)), shape=shape)
        limit = np.array(self._limits, float)
        return Program(gain, offset, matrix, limit, np.ones(len(gain)), integer)


@dataclass(frozen=True)
class Problem:
    """Maximise `rate_weight` × total rate − `penalty_mbps` × total dissatisfaction.

    `rate_mbps` (users, BSs) is each link's rate at a full share, and 0 where it cannot be used.
    Unless `penalised`, satisfaction earns the penalty instead. That differs by a constant, which
    would swamp a tiny satisfaction.
    """

    config: Config
    observation: Observation
    rate_mbps: Floats
    penalty_mbps: float
    rate_weight: float = 1.0
    penalised: bool = True

    @property
    def offset_mbps(self) -> float:
        """The value of serving no one."""
        return -self.penalty_mbps * self.penalised * float(self.observation["present"].sum())

    def for_reward(self, reward: str) -> "Problem":
        """The problem whose value, over 1000 × `num_users`, is one of LINEAR_REWARDS."""
        if reward == "satisfaction":
            users = max(int(self.observation["present"].sum()), 1)
            worth_mbps = 1000 * self.config.num_users / users
            return replace(self, penalty_mbps=worth_mbps, rate_weight=0.0, penalised=False)
        return {"objective": self, "sum_rate": replace(self, penalty_mbps=0.0)}[reward]

    def value_mbps(self, shares: NDArray[np.floating]) -> float:
        rates_mbps = (shares * self.rate_mbps).sum(axis=1)
        satisfaction = np.minimum(1, rates_mbps / np.asarray(self.config.min_rate_mbps))
        lack = self.penalised * self.observation["present"].sum() - satisfaction.sum()
        return float(self.rate_weight * rates_mbps.sum() - self.penalty_mbps * lack)


def true_problem(drop: Drop) -> Problem:
    """The problem on the true channel, over the links that admission could grant."""
    config, observation = drop.config, drop.observation()
    rate_mbps = (
        Physics.of(config).rate_mbps(drop.true_snr_db) * drop.usable * observation["action_mask"]
    )
    return Problem(config, observation, rate_mbps, config.penalty_mbps)


def observed_problem(
    config: Config, observation: Observation, airtime: Floats | float = 1
) -> Problem:
    """The problem as a policy sees it."""
    rate_mbps = (
        Physics.of(config).rate_mbps(observation["snr_db"]) * observation["action_mask"] * airtime
    )
    return Problem(config, observation, rate_mbps, config.penalty_mbps)


class Formulation:
    """Splits each share in two: `need` × q earns a user's minimum rate, and e is the excess.

    The variables are q for each link, e for each link that could take an excess, a binary s for
    each beam, and a binary y for each link that competes with another of its user's. Without
    `users_limited`, none does.
    """

    def __init__(self, problem: Problem, users_limited: bool = True) -> None:
        config, seen = problem.config, problem.observation
        self.problem = problem
        self.links = self.user, self.bs = np.nonzero(problem.rate_mbps > 0)
        self.rate_mbps = problem.rate_mbps[self.links]
        self.min_rate_mbps = np.broadcast_to(config.min_rate_mbps, config.max_users)[self.user]
        self.need = self.min_rate_mbps / self.rate_mbps
        beam_ids = self.bs * config.num_bs_beams + seen["bs_beam"][self.links].astype(int)
        beams, self.beam = np.unique(beam_ids, return_inverse=True)
        self.beam_bs = beams // config.num_bs_beams
        lobe_ids = self.user * config.num_user_beams + seen["user_beam"][self.links].astype(int)
        _, self.lobe = np.unique(lobe_ids, return_inverse=True)

        self.shares_lobe = (np.bincount(self.lobe)[self.lobe] > 1) & users_limited
        self.max_links = config.max_connections or config.num_bs
        self.over_limit = (np.bincount(self.user)[self.user] > self.max_links) & users_limited
        contested = self.shares_lobe | self.over_limit
        self.contested = np.flatnonzero(contested)
        # Excess time is never better spent than on the beam's fastest link that is free to take it.
        best_free_mbps = np.zeros(len(beams))
        np.maximum.at(best_free_mbps, self.beam[~contested], self.rate_mbps[~contested])
        self.excess = np.flatnonzero(self.rate_mbps >= best_free_mbps[self.beam])

        sizes = [len(self.user), len(self.excess), len(beams), len(self.contested)]
        self.q, self.e, self.s, self.y = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])

    @cached_property
    def program(self) -> Program:
        problem, config = self.problem, self.problem.config
        q, e, s, y, excess, contested = self.q, self.e, self.s, self.y, self.excess, self.contested
        rows = Constraints()
        each_link, each_beam, each_y = np.arange(len(q)), np.arange(len(s)), np.arange(len(y))
        rows.add(
            len(s), 0, (self.beam, q, self.need), (self.beam[excess], e, 1), (each_beam, s, -1)
        )
        rows.add(len(q), 0, (each_link, q, 1), (each_link, s[self.beam], -1))
        rows.add(config.max_users, 1, (self.user, q, 1))
        rows.add(config.num_bs, Physics.of(config).max_active_beams, (self.beam_bs, s, 1))

        _, y_row, e_index = np.intersect1d(contested, excess, return_indices=True)
        rows.add(
            len(y),
            0,
            (each_y, q[contested], self.need[contested]),
            (y_row, e[e_index], 1),
            (each_y, y, -1),
        )
        rows.add(len(y), 0, (each_y, q[contested], 1), (each_y, y, -1))
        self.limit_users(rows, y)

        binaries = len(s) + len(y)
        gain = np.concatenate(
            [
                problem.penalty_mbps + problem.rate_weight * self.min_rate_mbps,
                problem.rate_weight * self.rate_mbps[excess],
                np.zeros(binaries),
            ]
        )
        integer = np.arange(len(gain)) >= len(gain) - binaries
        return rows.program(gain, problem.offset_mbps, integer)

    def limit_users(self, rows: Constraints, y: NDArray[np.intp]) -> None:
        """One link per user beam, and at most `max_connections` per user."""
        for member, group, limit in (
            (self.shares_lobe, self.lobe, 1),
            (self.over_limit, self.user, self.max_links),
        ):
            groups, row = np.unique(group[member], return_inverse=True)
            rows.add(len(groups), limit, (row, y[member[self.contested]], 1))

    def link_shares(self, x: Floats) -> Floats:
        """The time share of each link in a solution."""
        shares = self.need * x[self.q]
        shares[self.excess] += x[self.e]
        return shares

    def matrix(self, per_link: ArrayLike) -> Floats:
        """Per-link values as a (users, BSs) array."""
        dense = np.zeros(self.problem.config.shape)
        dense[self.links] = per_link
        return dense
