"""Reference policies by name."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from mmwave_baselines.arguments import checked
from mmwave_baselines.mohho.association import Mohho
from mmwave_baselines.policies.a3 import EventA3
from mmwave_baselines.policies.belief import Belief
from mmwave_baselines.policies.cell_rules import AlwaysOn, LoadBalance, SleepThreshold
from mmwave_baselines.policies.expected import Expected
from mmwave_baselines.policies.heuristics import (
    BeamAlign,
    BeamAlignHysteresis,
    Greedy,
    Random,
    RequestAll,
    SinrDynamic,
    SinrOne,
)
from mmwave_baselines.policies.local_linear import LocalLinear
from mmwave_baselines.policies.max_weight import MaxWeight
from mmwave_baselines.policies.multiagent import AgentPolicy, CellAgentPolicy
from mmwave_baselines.policies.one_round import OneRound
from mmwave_baselines.policies.optimal import LpRound, Optimal
from mmwave_baselines.policies.prices import Prices
from mmwave_baselines.policies.range_expansion import RangeExpansion
from mmwave_baselines.policies.search import Search
from mmwave_baselines.policies.sequential import OnlineBeamAlign, OnlineSinrDynamic, OnlineSinrOne
from mmwave_baselines.policies.standby import Standby
from mmwave_baselines.policy import Predictor
from mmwave_gym.config import Config
from mmwave_gym.envs.access import features_of, task_of
from mmwave_gym.features import Scope
from mmwave_gym.registry import BLOCKAGE, CELLS, MOBILITY, SEQUENTIAL, STATIC, TRAFFIC
from mmwave_gym.support.errors import unknown_name
from mmwave_gym.tasks import Task

Table = dict[str, Any]

# Named here too, so that telling them from a typo needs no torch.
SHIPPED_AGENTS = (
    "pretrained",
    "pretrained-v2",
    "pretrained-local",
    "pretrained-one-round",
    "pretrained-blockage",
    "pretrained-local-memory",
    "pretrained-cells",
)

_LOCAL: Table = {
    "beam-align": BeamAlign,
    "request-all": RequestAll,
    "random": Random,
    "range-expansion": RangeExpansion,
    "local-linear": LocalLinear,
}
_CENTRAL: Table = _LOCAL | {
    "beam-align-hysteresis": BeamAlignHysteresis,
    "sinr-1": SinrOne,
    "sinr-dynamic": SinrDynamic,
    "one-round": OneRound,
    "greedy": Greedy,
    "prices": Prices,
    "lp-round": LpRound,
    "optimal": Optimal,
    "expected": Expected,
    "search": Search,
    "standby": Standby,
    "a3": EventA3,
    "belief": Belief,
    "max-weight": MaxWeight,
    "mohho": Mohho,
}
_SEQUENTIAL: Table = {
    "beam-align": OnlineBeamAlign,
    "sinr-1": OnlineSinrOne,
    "sinr-dynamic": OnlineSinrDynamic,
}
_CELLS: Table = {
    "always-on": AlwaysOn,
    "load-balance": LoadBalance,
    "sleep-threshold": SleepThreshold,
}
_BY_DECISION = {
    "association": _CENTRAL,
    "link": _SEQUENTIAL,
    "user": _LOCAL,
    "cells": _CELLS,
    "cell": _CELLS,
}
_FOR_AGENTS: Table = {"user": AgentPolicy, "cell": CellAgentPolicy}
REFERENCES = _CENTRAL | _CELLS

_HEURISTICS = ("beam-align", "sinr-1", "sinr-dynamic")
_COMPARED = (*_HEURISTICS, "request-all", "random", "greedy", "lp-round", "optimal")
# For each of our environments: what `benchmark` compares, and what `render` draws.
_USUAL = {
    STATIC: (_COMPARED, ("sinr-1", "beam-align", "optimal")),
    SEQUENTIAL: (_HEURISTICS, ("sinr-1", "beam-align")),
    MOBILITY: ((*_COMPARED, "beam-align-hysteresis"), ("beam-align", "beam-align-hysteresis")),
    BLOCKAGE: (
        (*_HEURISTICS, "request-all", "a3", "greedy", "lp-round", "belief"),
        ("beam-align", "belief"),
    ),
    TRAFFIC: ((*_HEURISTICS, "request-all", "greedy", "max-weight"), ("beam-align", "max-weight")),
    CELLS: (tuple(_CELLS), ("always-on", "sleep-threshold")),
}


def baseline_of(task: Task) -> str:
    """The rule that others are measured against."""
    return "always-on" if task.decision == "cells" else "beam-align"


def baseline_key(task: Task) -> str:
    """That rule's name, as part of a column's."""
    return baseline_of(task).replace("-", "_")


def usual_policies(task: Task, configs: Iterable[Config], pictured: bool = False) -> list[str]:
    """The task's own choice; or else ours, less any that would refuse one of the networks."""
    if (own := task.pictured if pictured else task.policies) is not None:
        return list(own)
    configs = list(configs)
    features = set().union(*(features_of(task.make(config=config)) for config in configs))
    names = _USUAL[task.family][pictured]
    if "tiers" in features and task.decision == "association" and not pictured:
        names += ("range-expansion",)
    lacking = [n for n, rule in _CELLS.items() for c in configs if {*rule.needs} - {*c.controls}]
    scopes = {name: scope_of(name) for name in names if name not in lacking}
    return [name for name, scope in scopes.items() if "refuses" not in map(scope.verdict, features)]


def scope_of(name: str) -> Scope:
    """What the reference policy `name` models."""
    return REFERENCES[name].scope


def policy_names(env: Any = None) -> list[str]:
    """The names that `make_policy` accepts for `env`; by default, for MmWaveUA-v0."""
    return list(_BY_DECISION[task_of(env).decision])


def aimed_at(name: str, reward: str) -> dict[str, str]:
    """The parameters that make a policy maximise `reward`; none if it cannot."""
    with suppress(ValueError):
        return checked(REFERENCES[name], name, {"reward": reward}) if reward != "objective" else {}
    return {}


def make_policy(name: str, env: Any, /, **parameters: Any) -> Predictor:
    """The reference policy `name`, with its parameters as keywords. See docs/reference/policies.md.

    `env` is any of our environments, wrapped or vectorised, or a `Config`.

    Returns:
        A callable from an observation, or a batch of them, to actions in `env`'s action mode. It
        has Stable-Baselines3's `predict` too.

    Raises:
        ValueError: for an unknown name or parameter, or a policy that does not run on `env`.

    Example:
        >>> env = gym.make("MmWaveUA-v0", preset="small")
        >>> make_policy("beam-align", env, threshold_deg=4)(env.reset(seed=0)[0]).shape
        (15, 4)
    """
    table = _BY_DECISION[decision := task_of(env).decision]
    if name not in table:
        if name in _CELLS:
            raise ValueError(f"policy {name!r} sets the BSs, so it runs on {CELLS} only")
        if name in REFERENCES:
            raise ValueError(
                f"policy {name!r} does not run on this environment, only {', '.join(table)} do"
            )
        if name in SHIPPED_AGENTS:
            raise ValueError(f'load the shipped agent with mmwave_agents.load_agent("{name}", env)')
        raise unknown_name("policy", name, table)
    table[name].scope.check(f"policy {name!r}", features_of(env))
    policy = table[name](env, **checked(table[name], f"{name} parameter", parameters))
    return _FOR_AGENTS[decision](policy) if decision in _FOR_AGENTS else policy
