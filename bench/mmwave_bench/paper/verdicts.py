"""Judging a claim of the paper by our data, and testing causes where it does not hold."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mmwave_bench.bootstrap import Estimate
from mmwave_bench.paper.readings import Reading, Resampled, estimate

REPRODUCED, IN_DIRECTION, NOT_REPRODUCED = "reproduced", "in direction", "not reproduced"
UNDEFINED = "undefined"

_TOLERANCE = 0.1  # of a number in the paper's text
_PARTLY = 0.25  # of the way to the paper's figure

Measure = Callable[[Reading], Resampled]
# A cause's name, and how it changes a `Reading`.
Causes = Mapping[str, Mapping[str, Any]]


class Target(NamedTuple):
    """What the paper says of a quantity: that it lies from `low` to `high`.

    `no_effect` is its value if the paper were wrong even in direction; NaN if there is none.
    """

    text: str
    low: float
    high: float
    no_effect: float = np.nan

    @property
    def goal(self) -> float:
        """The paper's own figure, or the limit that it claims to pass."""
        return float(np.mean([end for end in (self.low, self.high) if np.isfinite(end)]))

    def distance(self, value: float) -> float:
        return max(self.low - value, value - self.high, 0.0)

    def verdict(self, ours: Estimate) -> str:
        if np.isnan(ours.value):
            return UNDEFINED
        side = 1 if self.high > self.no_effect else -1
        clear = side * (ours.low - self.no_effect) > 0 and side * (ours.high - self.no_effect) > 0
        if self.low == self.no_effect:  # the claim is only of a direction
            return (
                REPRODUCED if clear else IN_DIRECTION if ours.value > self.low else NOT_REPRODUCED
            )
        if self.low <= ours.value <= self.high:
            return REPRODUCED
        return IN_DIRECTION if clear else NOT_REPRODUCED


def about(value: float, no_effect: float = 0.0) -> Target:
    return Target(f"{value:g}", value * (1 - _TOLERANCE), value * (1 + _TOLERANCE), no_effect)


def above(value: float) -> Target:
    return Target(f"above {value:g}", value, np.inf, value)


def at_most(value: float) -> Target:
    return Target(f"at most {value:g}", -np.inf, value)


def within(value: float) -> Target:
    return Target(f"0 ± {value:g}", -value, value)


class Claim(NamedTuple):
    """`narrower` has other ways to understand this claim alone. They are tested as causes."""

    says: str
    quantity: str
    paper: Target
    measure: Measure
    narrower: Mapping[str, Measure] = {}


def judged(claim: Claim, reading: Reading, causes: Causes) -> dict[str, Any]:
    """The claim's row in the comparison."""
    ours = estimate(claim.measure(reading))
    verdict = claim.paper.verdict(ours)
    cause = ""
    if verdict in (IN_DIRECTION, NOT_REPRODUCED):
        tested = {name: claim.measure(reading.but(**change)) for name, change in causes.items()}
        tested |= {name: measure(reading) for name, measure in claim.narrower.items()}
        cause = _findings(claim.paper, ours.value, tested)
    return {
        "quantity": claim.quantity,
        "paper": claim.paper.text,
        **dict(zip(("ours", "ours_low", "ours_high"), ours, strict=True)),
        "claim": claim.says,
        "verdict": verdict,
        "cause": cause,
    }


def _findings(paper: Target, ours: float, tested: Mapping[str, Resampled]) -> str:
    found: dict[str, list[str]] = {"Explained by": [], "Partly by": [], "Not by": []}
    for name, values in tested.items():
        other = estimate(values)
        if np.isnan(other.value) or np.isclose(other.value, ours, rtol=1e-4):
            continue  # this cause has no bearing on the quantity
        if paper.verdict(other) == REPRODUCED:
            heading = "Explained by"
        elif paper.distance(other.value) < (1 - _PARTLY) * paper.distance(ours):
            heading = "Partly by"
        else:
            heading = "Not by"
        found[heading].append(f"{name} ({other.value:.3g})")
    sentences = [f"{heading}: {'; '.join(names)}." for heading, names in found.items() if names]
    return " ".join(sentences) or "No tested cause bears on it."
