"""The bound that counts interference."""

import time
from dataclasses import replace

from mmwave_baselines.bounds.base import ON_TRUE_RATES, Solution
from mmwave_baselines.bounds.copies import (
    Interferers,
    copy_links,
    rate_under_mbps,
    strongest_interferers,
)
from mmwave_baselines.bounds.doubt import refuted
from mmwave_baselines.bounds.formulation import Formulation, true_problem
from mmwave_baselines.bounds.interference_program import CopyFormulation
from mmwave_baselines.bounds.milp import Milp
from mmwave_baselines.bounds.rounding import solve_problem
from mmwave_baselines.bounds.solvers import Options, run
from mmwave_gym.config import Config
from mmwave_gym.features import Scope
from mmwave_gym.model.drop import Drop
from mmwave_gym.model.rewards import REWARDS
from mmwave_gym.physics import radio_of
from mmwave_gym.typing import Floats


class Interference(Milp):
    """Solve the plain problem, and then, if interference harms its solution, the one on copies."""

    interference = True
    # It takes an open beam to radiate in full, which a part or an action could prevent.
    scope = Scope(
        models=tuple(name for name in ON_TRUE_RATES.models if name != "tiers"),
        ignores=("handover", "movement on a map", "recovery", "blockage", "own movement"),
    )

    def tightening(self, config: Config, options: Options) -> Options | None:
        # The exact form is hardly lower, and many times slower.
        return options._replace(relax=True) if radio_of(config).rules.interference else None

    def solve(self, drop: Drop, reward: str, options: Options) -> Solution:
        started = time.perf_counter()

        def remaining() -> Options:
            left_s = options.time_limit_s - (time.perf_counter() - started)
            return options._replace(time_limit_s=max(left_s, 1e-9))

        def scored(solution: Solution) -> Solution:
            return replace(solution, value=float(REWARDS.find(reward)(drop.score(solution.shares))))

        plain = super().solve(drop, reward, options)
        best, bound, status = scored(plain), plain.bound, plain.status
        if plain.value - best.value > options.gap * abs(plain.bound):
            model = Formulation(true_problem(drop).for_reward(reward))
            interferers = strongest_interferers(drop, model)
            copies = copy_links(drop.config, interferers)
            if copies.needs.size:
                copied = CopyFormulation(model, copies, options.relax)
                answer = run(copied.program, remaining())
                bound = min(bound, answer.bound / (1000 * drop.config.num_users))
                status = status if answer.finished else "time_limit"
                if answer.x is not None:
                    found = _with_beams(model, interferers, answer.x[copied.s], remaining())
                    best = max(best, scored(found), key=lambda solution: solution.value)
                if refuted(bound, best.value, drop.config, reward):
                    bound = plain.bound
        took_s = time.perf_counter() - started
        return Solution(best.shares, best.value, max(bound, best.value), status, took_s)


def _with_beams(
    model: Formulation, interferers: Interferers, s: Floats, options: Options
) -> Solution:
    """The best shares of the beams that are at least half on, at the rates that they then have."""
    problem, is_on = model.problem, s > 0.49
    interference = (interferers.power * is_on[interferers.beam]).sum(axis=1)
    rate_mbps = rate_under_mbps(problem.config, interferers.signal, interference)
    fixed = replace(problem, rate_mbps=model.matrix(rate_mbps * is_on[model.beam]))
    return solve_problem(fixed, options, relax=True)
