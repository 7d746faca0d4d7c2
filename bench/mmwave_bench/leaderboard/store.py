"""A suite's stored results: `scenarios.json`, and a file in `policies/` for each policy."""

import hashlib
import json
import re
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, AliasChoices, BaseModel, ConfigDict, Field, ValidationError

from mmwave_baselines.policy import Information
from mmwave_bench.bootstrap import Estimate
from mmwave_bench.contenders.naming import USERS_CODE
from mmwave_bench.suites import Suite, find_suite
from mmwave_bench.terms import allows
from mmwave_gym.support.atomic import write_text

_FORMAT, _VERSION = "mmwave-gym-leaderboard", 2
_FIRST_DROPS = 3  # whose rewards version 1 kept
_SLIP = 2e-5  # in reward units; stored numbers have six decimals
_SCENARIOS, _POLICIES = "scenarios.json", "policies"


def _printable(text: str) -> str:
    if not text.isprintable():
        raise ValueError("it must be printable text on one line")
    return text


Text = Annotated[str, AfterValidator(_printable)]
Interval = tuple[float, float, float]  # a mean, and the ends of its 95% interval


class _Record(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Score(_Record):
    """A policy on all the drops of a scenario. `rewards` has each one's, or only the first few."""

    information: Information
    reward: Interval
    share_of_optimum: Interval
    share_of_best_bound: Interval
    rewards: list[float] = Field(validation_alias=AliasChoices("rewards", "first_rewards"))

    def estimate(self, name: str) -> Estimate:
        return Estimate(*getattr(self, name))


class Reference(_Record):
    """What every policy is measured against in a scenario. The bounds are for each drop."""

    definition: dict[str, Any]
    baseline: Score = Field(validation_alias=AliasChoices("baseline", "beam_align"))
    upper_bound: list[float]
    best_bound: list[float]

    def pairs(self, score: Score) -> bool:
        """Whether the score has a reward for each drop."""
        return len(score.rewards) == len(self.best_bound)


class _References(_Record):
    scenarios: dict[str, Reference]


class Source(_Record):
    """A policy, as `run.json` describes it."""

    kind: Text
    source: Text
    parameters: dict[Text, Any]
    sha256: Text


class Entry(_Record):
    """A policy's results.

    Attributes:
        release: the version of mmwave-gym that last added to them.
        sample_rewards: those by which users' code is known again. Format version 1 had none.
    """

    label: Annotated[Text, Field(pattern=r"\S", max_length=60)]
    kind: Literal["rule", "agent"]
    credit: Annotated[Text, Field(max_length=300)]
    release: Text
    policy: Source
    sample_rewards: dict[str, float] | None = None
    scores: dict[str, Score]
    left_out: dict[str, Text]

    @property
    def unchecked(self) -> bool:
        """Whether it is users' code from before suites checked that."""
        return self.policy.kind in USERS_CODE and self.sample_rewards is None


def definition_of(suite: Suite, name: str) -> dict[str, Any]:
    return json.loads(
        json.dumps({"first_seed": suite.first_seed, **suite.scenarios[name]._asdict()})
    )


@dataclass
class Board:
    """The stored results of the suite `name`."""

    name: str
    folder: Path
    references: dict[str, Reference]
    entries: dict[str, Entry]

    @property
    def suite(self) -> Suite:
        return find_suite(self.name)

    @classmethod
    def load(cls, root: Path, name: str) -> Self:
        """Raises a `ValueError` if a file is damaged, or does not belong to today's suite."""
        board = cls(name, root / "leaderboard" / name, {}, {})
        suite, path = board.suite, board.folder / _SCENARIOS
        if path.exists():
            board.references = _read(path, _References).scenarios
        for scenario, found in board.references.items():
            if scenario not in suite.scenarios or found.definition != definition_of(
                suite, scenario
            ):
                raise ValueError(f"{path} has a scenario {scenario!r} that is not as in {name}")
            if {len(found.upper_bound), len(found.best_bound)} != {suite.scenarios[scenario].drops}:
                raise ValueError(f"{path} is damaged: {scenario} needs bounds for each drop")
            _check_shares(path, scenario, found.baseline, found)
        for path in sorted((board.folder / _POLICIES).glob("[!.]*.json")):
            entry = _read(path, Entry)
            if path != (proper := board.path_of(entry.label)):
                raise ValueError(f"{path} holds {entry.label!r}, so it must be named {proper.name}")
            for scenario, score in entry.scores.items():
                if scenario not in board.references:
                    raise ValueError(f"{path} has a scenario {scenario!r} without stored bounds")
                if not allows(suite.scenarios[scenario].information, score.information):
                    raise ValueError(f"{path}: {scenario} allows no {score.information} policy")
                _check_shares(path, scenario, score, board.references[scenario])
            board.entries[entry.label] = entry
        return board

    def path_of(self, label: str) -> Path:
        """A name that is safe, and the label's own, on any file system."""
        stem = re.sub(r"[^a-z0-9]+", "-", label.lower()).strip("-")
        if stem != label or re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", stem):
            stem += "_" + hashlib.sha256(label.encode()).hexdigest()[:8]
        return self.folder / _POLICIES / f"{stem}.json"

    def save(self, labels: list[str]) -> None:
        """Write the references, and these entries."""
        (self.folder / _POLICIES).mkdir(parents=True, exist_ok=True)
        ordered = {n: self.references[n] for n in self.suite.scenarios if n in self.references}
        _write(self.folder / _SCENARIOS, _References(scenarios=ordered), depth=3)
        for label in labels:
            _write(self.path_of(label), self.entries[label], depth=2)


def _check_shares(path: Path, scenario: str, score: Score, reference: Reference) -> None:
    """Pages repeat what is stored, so this is where a slip in a pull request must show."""
    shares = score.share_of_optimum, score.share_of_best_bound
    bounds = fmean(reference.upper_bound), fmean(reference.best_bound)
    ordered = all(low <= mean <= high for mean, low, high in (score.reward, *shares))
    follow = all(
        abs(share[0] * bound - score.reward[0]) < _SLIP and share[0] < 1 + _SLIP / max(bound, _SLIP)
        for share, bound in zip(shares, bounds, strict=True)
    )
    if reference.pairs(score):
        listed = abs(fmean(score.rewards) - score.reward[0]) < _SLIP
    else:
        listed = len(score.rewards) == _FIRST_DROPS
    if not (ordered and follow and listed):
        raise ValueError(
            f"{path} is damaged: its rewards, shares and bounds disagree in {scenario}"
        )


def first_problem(error: ValidationError) -> str:
    problem = error.errors()[0]
    return f"{'.'.join(map(str, problem['loc']))}: {problem['msg'].removeprefix('Value error, ')}"


_R = TypeVar("_R", bound=_Record)


def _read(path: Path, record: type[_R]) -> _R:
    try:
        document = json.loads(path.read_bytes())
        found, version = document.pop("format"), document.pop("version")
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"{path} is damaged or not from mmwave-gym: {error}") from error
    if found != _FORMAT:
        raise ValueError(f"{path} is not a leaderboard's file")
    if version not in (1, _VERSION):
        raise ValueError(f"{path} has format version {version}: it needs a newer mmwave-gym")
    try:
        return record.model_validate(document)
    except ValidationError as error:
        raise ValueError(f"{path} is damaged: {first_problem(error)}") from None


def _write(path: Path, record: _Record, depth: int) -> None:
    document = {
        "format": _FORMAT,
        "version": _VERSION,
        **record.model_dump(mode="json", exclude_none=True),
    }
    write_text(path, _json_text(document, depth) + "\n")


def _json_text(value: Any, depth: int, indent: str = "") -> str:
    """What lies below `depth` stays on one line, which keeps files small and their diffs clear."""
    if not (depth and value and isinstance(value, dict)):
        return json.dumps(value, separators=(",", ":"))
    inner = indent + " "
    lines = [f"{inner}{json.dumps(k)}: {_json_text(v, depth - 1, inner)}" for k, v in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
