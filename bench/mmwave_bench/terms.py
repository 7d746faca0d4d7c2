"""The terms on which each scenario of a run was played, as `run.json` records them."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from mmwave_baselines.policy import CLASSES
from mmwave_bench.suites import SUITES
from mmwave_gym.model.rewards import UNITS


class Terms(NamedTuple):
    """`information` and `bounds` are as in `Scenario`.

    Attributes:
        suite_drops: what `drops` would be in the whole suite; None outside a suite.
        left_out: for each policy that did not play, the reason.
    """

    env_id: str
    reward: str
    information: str
    bounds: tuple[str, ...] | None
    drops: int
    suite_drops: int | None
    left_out: Mapping[str, str]

    @property
    def partial(self) -> bool:
        return self.drops < (self.suite_drops or 0)


def allows(allowed: str, used: str) -> bool:
    return used in CLASSES[: CLASSES.index(allowed) + 1]


def is_guarded(run: Mapping[str, Any]) -> bool:
    """In releases 0.1 and 0.2, users' code got the drop's seed and the test streets, unchecked."""
    return bool(run.get("guarded", False))


def terms_of(run: Mapping[str, Any]) -> dict[str, Terms]:
    """For each scenario of a run's description, also one from release 0.1."""
    if "terms" in run:
        return {name: Terms(**terms) for name, terms in run["terms"].items()}
    whole = SUITES[run["suite"]].scenarios if run["suite"] else {}
    shared = run["env_id"], run.get("reward", "objective"), "central", None, run["drops"]
    return {
        name: Terms(*shared, whole[name].drops if whole else None, {}) for name in run["scenarios"]
    }


def with_suite_drops(results: pd.DataFrame, run: Mapping[str, Any]) -> pd.DataFrame:
    """Adds the column by which `summarize` knows a part of a suite, however it was cut short."""
    if not run["suite"]:
        return results
    whole = {name: terms.suite_drops for name, terms in terms_of(run).items()}
    return results.assign(suite_drops=results["scenario"].map(whole))


def units_of(run: Mapping[str, Any]) -> str:
    return "; or ".join(
        dict.fromkeys(UNITS.get(terms.reward, terms.reward) for terms in terms_of(run).values())
    )


def absences(terms_by_scenario: Mapping[str, Terms]) -> list[str]:
    """A message for each policy that was left out, and each reason."""
    scenarios = defaultdict(list)
    for name, terms in terms_by_scenario.items():
        for label, reason in terms.left_out.items():
            scenarios[label, reason].append(name)
    return [
        f"policy {label!r} is left out of {', '.join(names)}: {reason}"
        for (label, reason), names in scenarios.items()
    ]
