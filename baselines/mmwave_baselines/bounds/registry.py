"""Bounds by name, and which one a reward and the options of a solve ask for."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from mmwave_baselines.arguments import checked
from mmwave_baselines.bounds.base import Bound
from mmwave_baselines.bounds.episode import Episode, Timely
from mmwave_baselines.bounds.fairness import Fairness
from mmwave_baselines.bounds.interference import Interference
from mmwave_baselines.bounds.milp import Milp
from mmwave_baselines.bounds.prices.bound import PriceBound
from mmwave_baselines.bounds.solvers import SOLVERS, Options
from mmwave_gym.envs.access import config_of, features_of, task_of
from mmwave_gym.registry import BLOCKAGE, CELLS, MOBILITY, SEQUENTIAL, STATIC, TRAFFIC
from mmwave_gym.support.catalog import Catalog
from mmwave_gym.support.errors import unknown_name

# The first that fits is taken.
BOUNDS: Catalog[Bound] = Catalog(
    "bound",
    {
        "milp": Milp(),
        "interference": Interference(),
        "prices": PriceBound(),
        "fairness": Fairness(),
        "episode": Episode(),
        "timely": Timely(),
    },
)
_TIGHTER = {
    STATIC: ("interference",),
    SEQUENTIAL: ("interference",),
    MOBILITY: ("interference", "episode"),
    BLOCKAGE: ("episode",),
    TRAFFIC: ("episode",),
    CELLS: ("episode",),
}


def register_bound(name: str, bound: Bound) -> None:
    """Make `solver=name` select `bound`, in `upper_bound`, `RelativeReward` and `benchmark`.

    Raises:
        ValueError: if the name is built in, or `bound` is not an instance of `Bound`.
    """
    if not isinstance(bound, Bound):
        raise ValueError(f"expected an instance of a subclass of Bound, got {bound!r:.60}")
    if name in SOLVERS:
        raise ValueError(f"the solver {name!r} is built in: choose another name")
    BOUNDS.add(name, bound, partial(register_bound, name, bound))


def _by_solver() -> dict[str, list[Bound]]:
    table: dict[str, list[Bound]] = {}
    for name, bound in BOUNDS.entries.items():
        for solver in bound.solvers or (name,):
            table.setdefault(solver, []).append(bound)
    return table


def solver_options(given: Mapping[str, Any]) -> Options:
    """The options of `solve`, checked."""
    options = Options(**checked(Options, "solver option", given))
    if options.solver not in _by_solver():
        cause = unknown_name("solver", options.solver, _by_solver())
        raise ValueError(f"invalid solver={options.solver!r}: {cause}")
    return options


def bound_for(env: Any, reward: Any, options: Options) -> Bound:
    """The bound for an environment or a `Config`, or a `ValueError` that says why not."""
    asked = f"solver={options.solver!r}" + " and interference=True" * options.interference
    offered = [b for b in _by_solver()[options.solver] if b.interference >= options.interference]
    if not offered:
        raise ValueError(f"there is no bound with {asked}: that solver ignores interference")
    for bound in offered:
        if reward in bound.rewards:
            bound.scope.check(f"the bound with {asked}", features_of(env))
            bound.check(config_of(env))
            return bound
    rewards = dict.fromkeys(name for bound in offered for name in bound.rewards)
    raise ValueError(
        f"there is no bound for reward={reward!r} with {asked}, only for {', '.join(rewards)}"
    )


def tighter_bounds(
    env: Any, names: Sequence[str] | None, reward: str, options: Options
) -> list[tuple[Bound, Options]]:
    """Those of the named bounds that apply, and that run on the solver that was asked for.

    Without `names`, those of the environment's task are tried.
    """
    found, task, config = [], task_of(env), config_of(env)
    for name in next(own for own in (names, task.bounds, _TIGHTER[task.family]) if own is not None):
        bound = BOUNDS.find(name)
        if reward in bound.rewards and options.solver in (bound.solvers or (options.solver,)):
            with suppress(ValueError):
                bound.scope.check(name, features_of(env))
                bound.check(config)
                if own := bound.tightening(config, options):
                    found.append((bound, own))
    return found


def has_bound(reward: str) -> bool:
    return any(reward in bound.rewards for bound in BOUNDS.entries.values())
