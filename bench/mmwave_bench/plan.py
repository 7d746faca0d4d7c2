"""What a comparison will run, checked before its first drop."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from mmwave_baselines.bounds import registry
from mmwave_baselines.bounds.solvers import Options
from mmwave_baselines.policy import information_of
from mmwave_bench.contenders.naming import Contender, contenders_of
from mmwave_bench.execution.playing import users_code
from mmwave_bench.execution.references import References
from mmwave_bench.scenarios import find_suite, swept
from mmwave_gym.config import Config, upgraded_fields
from mmwave_gym.model.rewards import REWARDS
from mmwave_gym.registry import STATIC, TASKS
from mmwave_gym.seeds import TEST_SEED
from mmwave_gym.support.errors import unknown_name
from mmwave_gym.support.limits import MAX_ROWS, check_limit
from mmwave_gym.support.run_folder import package_versions, read_manifest


@dataclass(frozen=True)
class Plan:
    """All that decides a comparison's results."""

    env_id: str
    reward: str
    suite: str | None
    first_seed: int
    drops: int
    solver_options: Options
    contenders: list[Contender]
    information: Mapping[str, str]  # for each contender
    scenarios: dict[str, Config]
    references: dict[str, References]  # for each scenario
    decision_limit_s: float | None

    def describe(self) -> dict[str, Any]:
        return {
            "env_id": self.env_id,
            "reward": self.reward,
            "suite": self.suite,
            "first_seed": self.first_seed,
            "drops": self.drops,
            "solver_options": self.solver_options._asdict(),
            "decision_limit_s": self.decision_limit_s,
            "policies": {contender.label: contender.describe() for contender in self.contenders},
            "scenarios": {name: c.model_dump(mode="json") for name, c in self.scenarios.items()},
        }

    def upgraded(self, folder: Path, stored: dict[str, Any]) -> dict[str, Any]:
        """The description of the run in `folder`, as this release would have written it."""
        policies = stored["policies"]
        release = read_manifest(folder, "benchmark").get("packages", {}).get("mmwave-gym")
        if release != package_versions().get("mmwave-gym"):
            # An object's checksum covers our classes inside it, so only a replay can judge it.
            policies = policies | {
                c.label: policies[c.label] | {"sha256": c.describe()["sha256"]}
                for c in self.contenders
                if c.kind == "object" and c.label in policies
            }
        return {
            "reward": "objective",
            "decision_limit_s": None,
            **stored,
            "policies": policies,
            "solver_options": Options(**stored["solver_options"])._asdict(),
            "scenarios": {name: upgraded_fields(c) for name, c in stored["scenarios"].items()},
        }


def make_plan(
    policies: Any,
    *,
    env_id: str,
    reward: str,
    config: Config | None,
    fields: Mapping[str, Any],
    sweep: Mapping[str, Iterable[Any]],
    suite: str | None,
    drops: int | None,
    seed: int | None,
    allow_pickle: bool,
    solver_options: Mapping[str, Any],
    decision_limit_s: float | None,
) -> Plan:
    """Check everything that can be checked before the first drop."""
    task = TASKS.find(env_id)
    if callable(reward):
        raise ValueError(f"a run records its reward by name: choose from {', '.join(REWARDS)}")
    if not isinstance(reward, str) or reward not in REWARDS:
        raise unknown_name("reward", reward, REWARDS)
    for name, value, least in (("drops", drops, 1), ("seed", seed, 0)):
        if value is not None and not (isinstance(value, Integral) and least <= value < 2**62):
            raise ValueError(f"{name} must be a whole number of at least {least}, got {value!r}")
    if suite is None:
        scenarios = swept(config, fields, sweep)
        first_seed, usual_drops = TEST_SEED if seed is None else seed, task.episodes
    else:
        first_seed, usual_drops, settings = find_suite(suite)
        if config or fields or sweep or seed is not None or env_id != STATIC:
            raise ValueError(f"the suite {suite} fixes the environment, configuration and seeds")
        if reward != "objective":
            raise ValueError(f"the suite {suite} fixes the reward")
        scenarios = {name: Config(**changes) for name, changes in settings.items()}
    drops = int(drops or usual_drops)
    if decision_limit_s is not None and not (
        isinstance(decision_limit_s, Real) and 0 < float(decision_limit_s) <= 1e6
    ):
        raise ValueError(
            f"decision_limit_s must be above 0 and at most 1e6, got {decision_limit_s!r}"
        )
    options = registry.solver_options(solver_options)
    references = {name: References.plan(task, c, reward, options) for name, c in scenarios.items()}
    with users_code():
        named = task.policies if policies is None else policies
        contenders = contenders_of(named, allow_pickle)
        rows = drops * len(scenarios) * len(contenders)
        check_limit(rows, MAX_ROWS, "drops × scenarios × policies is {}", "lower drops")
        information = {
            contender.label: information_of(contender.build(env_id, network, reward)[1])
            for contender, network in product(contenders, scenarios.values())
        }
    return Plan(
        env_id,
        reward,
        suite,
        int(first_seed),
        drops,
        options,
        contenders,
        information,
        scenarios,
        references,
        decision_limit_s and float(decision_limit_s),
    )
