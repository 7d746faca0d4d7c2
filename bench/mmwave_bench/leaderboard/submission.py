"""Adding a finished run to a suite's stored results, after checking that it belongs there."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from mmwave_baselines.bounds.solvers import Options
from mmwave_baselines.registry import REFERENCES, baseline_key, baseline_of
from mmwave_bench.comparison import load_results
from mmwave_bench.contenders.naming import USERS_CODE
from mmwave_bench.leaderboard.entries import Claims, claims_by_policy, merged
from mmwave_bench.leaderboard.store import Board, Reference, Score, definition_of, first_problem
from mmwave_bench.summary import failures, summarize
from mmwave_bench.terms import Terms, allows, is_guarded, terms_of
from mmwave_gym.config import upgraded_fields
from mmwave_gym.registry import TASKS
from mmwave_gym.support.errors import unknown_name

_DECIMALS = 6
_SAME_MODEL = 1e-5  # of the baseline's mean reward, between processors
_ROUNDING = 1e-5  # in reward units: scoring's, and the stored bounds'


def submitted(
    root: Path,
    folder: Path,
    policies: Sequence[str] = (),
    label: str | None = None,
    kind: str | None = None,
    credit: str | None = None,
    replace: bool = False,
) -> tuple[Board, list[str]]:
    """The board with the run in `folder` added but not yet saved, and the labels that it added.

    Raises:
        ValueError: if the run is partial, has failed drops, or does not match the board.
    """
    results = load_results(folder)
    run = results.attrs["run"]
    if not run.get("suite"):
        raise ValueError(f"{folder} is not a run of a suite: use benchmark --suite")
    board, terms = Board.load(root, run["suite"]), terms_of(run)
    for name in set(policies) - run["policies"].keys():
        raise unknown_name("policy of this run", name, run["policies"])
    names = [name for name in run["policies"] if name in policies or not policies]
    try:
        sources = {name: run["policies"][name] for name in names}
        claims = claims_by_policy(sources, Claims(label, kind, credit, replace))
        for name in (name for name in names if sources[name]["kind"] in USERS_CODE):
            if not is_guarded(run):
                raise ValueError(
                    f"it was begun by a release that did not check {name!r}, and told it each "
                    "drop's seed: run it again in another folder"
                )
        scores: dict[str, dict[str, Score]] = {name: {} for name in names}
        for scenario, own in terms.items():
            _check_terms(board, run, scenario, own)
            for name in (name for name in names if name not in own.left_out):
                rows = _whole_rows(board, results, scenario, name)
                baseline = _baseline_rows(rows, own.env_id)
                if scenario not in board.references:
                    board.references[scenario] = _reference(board, run, scenario, baseline)
                reference = board.references[scenario]
                _check_baseline(reference, baseline)
                scores[name][scenario] = _checked_score(reference, rows)
                if not reference.pairs(reference.baseline):
                    reference.baseline = _checked_score(reference, baseline)
        added = []
        for name in names:
            fields = {
                "label": name,
                "release": results.attrs["packages"].get("mmwave-gym", ""),
                "policy": sources[name],
                "sample_rewards": run.get("sample_rewards", {}).get(name),
                "scores": scores[name],
                "left_out": {s: t.left_out[name] for s, t in terms.items() if name in t.left_out},
            }
            entry = merged(board, fields, claims[name])
            board.entries[entry.label] = entry
            added.append(entry.label)
    except ValueError as error:
        cause = first_problem(error) if isinstance(error, ValidationError) else error
        raise ValueError(f"cannot add {folder}: {cause}") from None
    return board, added


def _check_terms(board: Board, run: Mapping[str, Any], name: str, terms: Terms) -> None:
    scenario = board.suite.chosen(name)[name]
    played = run["first_seed"], terms.env_id, terms.reward, upgraded_fields(run["scenarios"][name])
    fixed = board.suite.first_seed, scenario.env_id, scenario.reward
    if played != (*fixed, scenario.config().model_dump(mode="json")):
        raise ValueError(f"its {name} has other settings than that of {board.name}")
    if terms.drops < scenario.drops:
        raise ValueError(
            f"it is partial, with {terms.drops} of the {scenario.drops} drops of {name}: "
            "run it without --drops"
        )


def _whole_rows(board: Board, results: pd.DataFrame, name: str, policy: str) -> pd.DataFrame:
    """A policy's rows of a scenario, one for each of its seeds, in order."""
    scenario, first = board.suite.scenarios[name], board.suite.first_seed
    seeds = range(first, first + scenario.drops)
    own = (results["scenario"] == name) & (results["policy"] == policy)
    rows = results[own & results["seed"].isin(seeds)].sort_values("seed")
    if list(rows["seed"]) != list(seeds):
        raise ValueError(
            f"it is partial: {policy!r} has {len(rows)} rows for the {len(seeds)} drops of {name}. "
            "Repeat its command to finish it"
        )
    for message in failures(rows):
        raise ValueError(message)
    if "information" not in rows or not rows["information"].all():
        raise ValueError("it has no information classes: repeat its command to fill them in")
    for used in set(rows["information"]):
        if not allows(scenario.information, used):
            raise ValueError(f"{policy!r} is {used}, and {name} allows {scenario.information}")
    return rows


def _baseline_rows(rows: pd.DataFrame, env_id: str) -> pd.DataFrame:
    """The baseline's, which each row of a policy carries."""
    task = TASKS.find(env_id)
    name, rewards = baseline_of(task), rows[f"{baseline_key(task)}_reward"]
    return rows.assign(policy=name, reward=rewards, information=REFERENCES[name].information)


def _reference(
    board: Board, run: Mapping[str, Any], name: str, baseline: pd.DataFrame
) -> Reference:
    """The first run of a scenario gives its bounds."""
    options = Options(**run["solver_options"])._replace(time_limit_s=Options().time_limit_s)
    if options != board.suite.options or not run.get("bounds", True):
        raise ValueError(f"{name} has no stored bounds yet: run it with the default ones")
    if not baseline["bound_status"].isin(("optimal", "step_limit")).all():
        raise ValueError(f"some bounds of {name} did not finish: raise --time-limit-s")
    upper, best = (_rounded(baseline[column]) for column in ("upper_bound", "best_bound"))
    return Reference(
        definition=definition_of(board.suite, name),
        baseline=_score(baseline, upper, best),
        upper_bound=upper,
        best_bound=best,
    )


def _check_baseline(reference: Reference, rows: pd.DataFrame) -> None:
    name, policy = rows.iloc[0][["scenario", "policy"]]
    found, stored = rows["reward"].mean(skipna=False), reference.baseline.reward[0]
    if not math.isclose(found, stored, rel_tol=_SAME_MODEL, abs_tol=10.0**-_DECIMALS):
        raise ValueError(
            f"{policy} earned {found:.6f} in its {name}, and {stored:.6f} in the stored results: "
            "the drops or the model differ"
        )


def _checked_score(reference: Reference, rows: pd.DataFrame) -> Score:
    name, policy = rows.iloc[0][["scenario", "policy"]]
    wrong = rows[~(rows["reward"] <= np.add(reference.best_bound, _ROUNDING))]
    for seed, reward in zip(wrong["seed"], wrong["reward"], strict=True):
        raise ValueError(
            f"{policy!r} has the reward {reward:.6f} on seed {seed} of {name}, "
            "which the stored bound rules out"
        )
    return _score(rows, reference.upper_bound, reference.best_bound)


def _score(rows: pd.DataFrame, upper: list[float], best: list[float]) -> Score:
    """Always against the stored bounds, so that all shares have one denominator."""
    row = summarize(rows.assign(upper_bound=upper, best_bound=best)).iloc[0]
    intervals: dict[str, Any] = {
        name: _rounded(row[[name, f"{name}_low", f"{name}_high"]])
        for name in ("reward", "share_of_optimum", "share_of_best_bound")
    }
    return Score(information=row["information"], rewards=_rounded(rows["reward"]), **intervals)


def _rounded(values: pd.Series) -> list[float]:
    return [round(float(value), _DECIMALS) for value in values]
