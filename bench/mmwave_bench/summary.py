"""From per-drop results to a row for each scenario and policy."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mmwave_bench.bootstrap import Bootstrap
from mmwave_gym.tasks import PER_USER_MINUTE


def _share(reward: Any, bound: Any) -> Any:
    """A share of a negative bound would rank the policies backwards."""
    return np.where(bound > 0, reward / bound, np.nan)


# These do not depend on the policy.
_REFERENCES = ("beam_align_reward", "upper_bound", "best_bound")
# Functions of the mean reward and the means of those.
_STATISTICS: dict[str, Callable[..., Any]] = {
    "reward": lambda reward, *_: reward,
    "share_of_optimum": lambda reward, base, bound, best: _share(reward, bound),
    "share_of_best_bound": lambda reward, base, bound, best: _share(reward, best),
    "difference_from_beam_align": lambda reward, base, *_: reward - base,
    "gain_over_beam_align": lambda reward, base, *_: (reward - base) / abs(base),
}
# Where an action sets the BSs, BEAM-ALIGN does not play.
_OVER_ALWAYS_ON = {
    name.replace("beam_align", "always_on"): statistic
    for name, statistic in _STATISTICS.items()
    if name.endswith("beam_align")
}
_NOT_AVERAGED = {
    "scenario",
    "seed",
    "policy",
    "information",
    "error",
    "reward",
    "bound_gap",
    "bound_status",
    "suite_drops",
}
_OF_HANDOVER = ("ping_pongs", "link_failures", "users", *PER_USER_MINUTE.values())
_SEEDS_NAMED = 5


def summarize(results: pd.DataFrame) -> pd.DataFrame:
    """Means with paired 95% intervals, from the per-drop results of `benchmark` or `load_results`.

    Returns:
        A row for each scenario and policy (see docs/reference/command.md). A policy that
        failed on any drop of a scenario has NaN there: its other drops may be the easy ones.
    """
    rows = []
    newer: dict[str, Any] = {"information": "", "best_bound": np.nan}  # than release 0.1
    results = results.assign(
        **{name: blank for name, blank in newer.items() if name not in results}
    )
    for (scenario, policy), drops in results.groupby(["scenario", "policy"], sort=False):
        failed = int((drops["error"].fillna("") != "").sum())
        row = {"scenario": scenario, "policy": policy, "information": drops["information"].iloc[0]}
        row |= {"drops": len(drops) - failed, "failed": failed}
        if "suite_drops" in drops:
            whole = int(drops["suite_drops"].iloc[0])
            row |= {"suite_drops": whole, "partial": len(drops) < whole}
        played = drops[:0] if failed else drops
        bootstrap = Bootstrap(played["reward"], *(played[name] for name in _REFERENCES))
        for name, statistic in _STATISTICS.items():
            row[name], row[f"{name}_low"], row[f"{name}_high"] = bootstrap.estimate(statistic)
        if "always_on_reward" in drops:
            paired = Bootstrap(played["reward"], played["always_on_reward"])
            for name, statistic in _OVER_ALWAYS_ON.items():
                row[name], row[f"{name}_low"], row[f"{name}_high"] = paired.estimate(statistic)
        row |= {str(name): played[name].mean() for name in results if name not in _NOT_AVERAGED}
        row |= {name: drops[name].mean(skipna=False) for name in _REFERENCES}
        # A run that an earlier release began has these for only some of its drops.
        row |= {n: played[n].mean(skipna=False) for n in _OF_HANDOVER if n in results}
        # The median, because a process's first decision may include compiling.
        row["decision_ms"] = played["decision_ms"].median() if len(played) else np.nan
        row["bound_gap"] = drops["bound_gap"].max()
        row["bounds_at_time_limit"] = int((drops["bound_status"] == "time_limit").sum())
        rows.append(row)
    return pd.DataFrame(rows)


def failures(results: pd.DataFrame) -> list[str]:
    """A message for each scenario and policy with failed drops."""
    messages = []
    failed = results[results["error"] != ""]
    for (scenario, policy), drops in failed.groupby(["scenario", "policy"], sort=False):
        first, *others = drops["seed"]
        message = (
            f"policy {policy!r} failed on seed {first} of {scenario}: {drops['error'].iloc[0]}"
        )
        if others:
            more = ", ..." if len(others) > _SEEDS_NAMED else ""
            seeds = ", ".join(map(str, others[:_SEEDS_NAMED]))
            message += f" (and on {len(others)} more: {seeds}{more})"
        messages.append(message)
    return messages
