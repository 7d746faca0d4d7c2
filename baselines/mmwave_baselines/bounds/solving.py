"""The optimum of an environment's current drop, and bounds on it."""

from typing import Any

import numpy as np

from mmwave_baselines.bounds.base import Solution
from mmwave_baselines.bounds.registry import bound_for, solver_options
from mmwave_gym.envs.access import episodes_of
from mmwave_gym.envs.base import RadioEnv
from mmwave_gym.envs.vector import MmWaveUAVectorEnv
from mmwave_gym.model.drop import Drop


def solve(env: Any, **options: Any) -> Any:
    """Maximise the reward of the current drop on its true channel.

    Args:
        env: an environment after `reset`, or a `Drop`, whose reward is taken to be "objective".
        **options:
            solver: "highs", "gurobi", "prices", or the name of a registered `Bound`.
            relax: solve the linear relaxation and round it. Faster; the bound is slightly higher.
            interference: count interference, for a tighter bound. Default: False.
            time_limit_s: when to stop and return the best solution and bound so far. Default: 60.
            gap: the relative gap at which the solver may stop. Default: 1e-4.
            steps: the budget of "prices", which has no time limit. Default: 100.

    Returns:
        A `Solution`. For a native vector environment, a list with one for each drop.

    Raises:
        ValueError: for a bad option, or a reward or setting that the bound does not cover.
        SolverError: if the solver is missing, unlicensed or fails.

    Example:
        >>> env = gym.make("MmWaveUA-v0", preset="small")
        >>> _ = env.reset(seed=0)
        >>> solution = solve(env)
        >>> solution.status, solution.shares.shape
        ('optimal', (15, 4))
    """
    chosen, inner = solver_options(options), getattr(env, "unwrapped", env)
    inner = getattr(inner, "central", inner)
    if isinstance(inner, RadioEnv | MmWaveUAVectorEnv):
        reward: Any = inner.reward
        bound = bound_for(inner, reward, chosen)
        # In place: a `Drop` would copy every array.
        found = bound.solve_batch(episodes_of(inner).batch.revealed(), reward, chosen)
        return found[0] if isinstance(inner, RadioEnv) else found
    drop = inner if isinstance(inner, Drop) else getattr(inner, "drop", None)
    if not isinstance(drop, Drop):
        raise ValueError(
            "expected a single mmwave-gym environment, a native vector environment or a Drop, "
            f"got {env!r:.80}"
        )
    reward = getattr(inner, "reward", "objective")
    return bound_for(drop.config, reward, chosen).solve(drop.revealed(), reward, chosen)


def upper_bound(env: Any, **options: Any) -> Any:
    """A reward that no action on the current drop exceeds. Arguments and errors are `solve`'s.

    Returns:
        A float in reward units. For a vector environment, a (num_envs,) array.

    Example:
        >>> env = gym.make("MmWaveUA-v0", preset="small")
        >>> obs, _ = env.reset(seed=0)
        >>> upper_bound(env) > env.step(obs["action_mask"])[1]
        True
    """
    found = solve(env, **options)
    return found.bound if isinstance(found, Solution) else np.array([s.bound for s in found])
