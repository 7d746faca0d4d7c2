"""The optimum: as a bound on the true channel, and as a policy on the observed one."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mmwave_baselines.arguments import checked
from mmwave_baselines.bounds.base import Solution
from mmwave_baselines.bounds.formulation import Problem
from mmwave_baselines.bounds.rounding import solve_problem
from mmwave_baselines.bounds.solvers import (
    DEFAULT_GAP,
    DEFAULT_TIME_LIMIT_S,
    Gap,
    Options,
    Seconds,
    SolverName,
)
from mmwave_gym.model.drop import Drop
from mmwave_gym.model.rates import full_rate_mbps


def solve(env: Any, **options: Any) -> Solution:
    """Maximise the reward of the current drop on its true channel, without interference.

    Args:
        env: a single environment after `reset`, or a `Drop`.
        **options:
            relax: solve the linear relaxation and round it. Faster; the bound is slightly higher.
            solver: "highs" or "gurobi".
            time_limit_s: when to stop and return the best solution and bound so far.
            gap: the relative gap at which the solver may stop.
    """
    return _solve(env, **solver_arguments(options))


def solver_arguments(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options of `solve`, checked, with the defaults filled in."""
    return (_solve.__kwdefaults__ or {}) | checked(_solve, "solver option", options)


def upper_bound(env: Any, **options: Any) -> float:
    """A reward that no action on the current drop exceeds. Takes the arguments of `solve`."""
    return solve(env, **options).bound


def _solve(
    env: Any,
    *,
    relax: bool = False,
    solver: SolverName = "highs",
    time_limit_s: Seconds = DEFAULT_TIME_LIMIT_S,
    gap: Gap = DEFAULT_GAP,
) -> Solution:
    inner = getattr(env, "unwrapped", env)
    inner = getattr(inner, "central", inner)
    drop = inner if isinstance(inner, Drop) else getattr(inner, "drop", None)
    if not isinstance(drop, Drop):
        raise ValueError(f"expected a single mmwave-gym environment or a Drop, got {env!r:.80}")
    config, observation = drop.config, drop.observation()
    rate_mbps = full_rate_mbps(config, drop.true_snr_db) * drop.usable * observation["action_mask"]
    problem = Problem(config, observation, rate_mbps, config.penalty_mbps)
    options = Options(solver, time_limit_s, gap)
    reward = getattr(inner, "reward", "objective")
    if reward == "objective":
        return solve_problem(problem, options, relax)
    if reward == "sum_rate":
        return solve_problem(replace(problem, penalty_mbps=0.0), options, relax)
    if reward == "satisfaction":
        # The reward is 1 - the dissatisfaction per present user.
        users = int(observation["present"].sum())
        penalty_mbps = 1000 * config.num_users / max(users, 1)
        lack = solve_problem(
            replace(problem, penalty_mbps=penalty_mbps, rate_weight=0.0), options, relax
        )
        return replace(lack, value=lack.value + bool(users), bound=lack.bound + bool(users))
    raise ValueError(
        f"there is no bound for reward={reward!r}: only objective, sum_rate and satisfaction "
        "are linear enough for the MILP"
    )
