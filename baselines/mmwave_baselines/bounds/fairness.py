"""Proportional fairness: a bound by tangents, and the best shares. See docs/theory/fairness.md."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from mmwave_baselines.bounds.base import ON_TRUE_RATES, Bound, Solution
from mmwave_baselines.bounds.doubt import refuted
from mmwave_baselines.bounds.formulation import (
    LINEAR_REWARDS,
    ROUNDING,
    Formulation,
    Problem,
    true_problem,
)
from mmwave_baselines.bounds.rounding import solve_problem
from mmwave_baselines.bounds.slots import Slots
from mmwave_baselines.bounds.solvers import DEFAULT_GAP, SOLVERS, Answer, Options, Program, run
from mmwave_baselines.bounds.utility import Tangents
from mmwave_baselines.planning.admission import admitted
from mmwave_gym.model.drop import Drop
from mmwave_gym.spaces import as_batch
from mmwave_gym.typing import Floats, Floats32

FAIRNESS = "proportional_fairness"
REWARDS = (*LINEAR_REWARDS, FAIRNESS)

_RELAX, _ROUND, _BRANCH = range(3)
_BIDDING_ROUNDS = 200
# Stands in for DEFAULT_GAP, which takes ten times as long here, and minutes on `table1`.
_DEFAULT_GAP = 3e-3


class Fairness(Bound):
    rewards = (FAIRNESS,)
    solvers, scope = SOLVERS, ON_TRUE_RATES

    def solve(self, drop: Drop, reward: str, options: Options) -> Solution:
        return solve_fairness(true_problem(drop), options)


def check_reward(reward: Any) -> str:
    """`reward`, or a `ValueError` unless it is one of REWARDS."""
    if reward not in REWARDS:
        raise ValueError(f"there is no bound for reward={reward!r}, only for {', '.join(REWARDS)}")
    return reward


def solve_for(reward: str, problem: Problem, options: Options) -> Solution:
    """Maximise any of REWARDS on the problem's rates."""
    if reward == FAIRNESS:
        return solve_fairness(problem, options)
    return solve_problem(problem.for_reward(reward), options, options.relax)


def solve_fairness(problem: Problem, options: Options) -> Solution:
    """Maximise ln(1 + rate in Mbps) per user, on the problem's rates. Its penalty plays no part.

    Each round solves the program for the tangents so far, shares out the links that it chose, and
    adds tangents where both land. With `relax`, the bound comes from relaxations alone.
    """
    started = time.perf_counter()
    config, rate_mbps = problem.config, problem.rate_mbps
    seen = problem.observation | {"action_mask": rate_mbps > 0}
    top_mbps = ROUNDING * rate_mbps.sum(axis=1)

    gap = _DEFAULT_GAP if options.gap == DEFAULT_GAP else options.gap

    def solved(program: Program) -> Answer:
        left_s = max(options.time_limit_s - (time.perf_counter() - started), 1e-9)
        # Half of the gap is for the solver, and the rest for the tangents.
        return run(program, options._replace(time_limit_s=left_s, gap=gap / 2))

    def reward(user_mbps: Floats) -> float:
        return float(np.log1p(user_mbps).sum() / config.num_users)

    def carried_mbps(shares: Floats | Floats32) -> Floats:
        return (shares * rate_mbps).sum(axis=1)

    fastest = admitted(config, as_batch(seen), rate_mbps[None] > 0, seen["snr_db"][None])[0]
    best = fair_shares(problem, fastest)
    value, bound = reward(carried_mbps(best)), reward(top_mbps)
    tangents = Tangents(config, top_mbps)
    tangents.add(carried_mbps(best))
    stage, finished, in_use = _RELAX, True, np.empty(0, bool)
    while finished and bound - value > gap * bound:
        slots, utility = Slots(config), tangents.utility()
        slot = slots.add(seen, utility, rate_mbps)
        program = slots.program()
        binary, upper = program.integer, program.upper.copy()
        if stage == _ROUND:
            # Without the beams and links that the relaxation left off, branching is quick. But
            # what it proves then holds for the rest only.
            upper[binary] = in_use
        x, proven, finished = solved(
            replace(program, upper=upper, integer=binary & (stage != _RELAX))
        )
        bound = bound if stage == _ROUND else min(bound, proven)
        if x is None:
            break
        in_use = x[binary] > 1e-6
        shares = fair_shares(problem, slot.admitted(x))
        planned_mbps, fair_mbps = carried_mbps(slot.shares(x).clip(0)), carried_mbps(shares)
        if reward(fair_mbps) > value:
            best, value = shares, reward(fair_mbps)
        # More tangents are worth a round only while they explain much of what is left.
        loose = utility.value(planned_mbps) - reward(planned_mbps) > (bound - value) / 4
        if not (tangents.add(planned_mbps, fair_mbps) and loose) or stage == _ROUND:
            if stage == (_ROUND if options.relax else _BRANCH):
                break
            stage += 1
    if refuted(bound, value, config, FAIRNESS):
        bound = reward(top_mbps)
    return Solution(
        best,
        value,
        float(max(bound, value)),
        "optimal" if finished else "time_limit",
        time.perf_counter() - started,
    )


def fair_shares(problem: Problem, links: Floats32) -> Floats32:
    """The (users, BSs) time shares that are fairest when the nonzero `links` are admitted.

    By proportional response: each link's share grows with the utility that its time adds.
    """
    model = Formulation(replace(problem, rate_mbps=problem.rate_mbps * (links > 0)))
    shares = np.ones(len(model.user))
    for bidding_round in range(2 * _BIDDING_ROUNDS):
        link_mbps = shares * model.rate_mbps
        bids = link_mbps / (1 + np.bincount(model.user, link_mbps)[model.user])
        before, shares = shares, bids / np.bincount(model.beam, bids)[model.beam]
        if bidding_round == _BIDDING_ROUNDS:
            # These would only fade away, and a link with any share at all is a connection.
            shares[shares < 0.99 * before] = 0
    return model.matrix(shares).astype(np.float32)
