"""Means over drops that carry their uncertainty through any arithmetic."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from mmwave_bench.bootstrap import Bootstrap, Estimate
from mmwave_bench.paper.jobs import OWN
from mmwave_gym.typing import Floats

EFFICIENCY = "energy_efficiency_mbit_per_j"

# A value, followed by what it is in each bootstrap resample. Equal numbers of drops are resampled
# alike, which pairs the schemes of a point.
Resampled = Floats


class _Mean(Bootstrap):
    def resampled(self) -> Resampled:
        return np.concatenate([self._means, self._resampled.ravel()])


def estimate(values: Resampled) -> Estimate:
    """The value and its 95% percentile interval; NaN where undefined."""
    value, others = (float(values[0]) if np.isfinite(values[0]) else np.nan), values[1:]
    if np.isnan(value) or not len(others) or not np.isfinite(others).all():
        return Estimate(value, np.nan, np.nan)
    return Estimate(value, *np.percentile(others, [2.5, 97.5]).tolist())


def largest(values: Iterable[Resampled], size: Callable[[float], float] = float) -> Resampled:
    """The one with the largest value, and so with that point's own interval. NaN wins."""
    candidates = list(values)
    return candidates[int(np.argmax([size(candidate[0]) for candidate in candidates]))]


def least(values: Iterable[Resampled]) -> Resampled:
    return largest(values, lambda value: -value)


@dataclass(frozen=True, eq=False)
class Reading:
    """One way to read a figure's rows, which have the columns policy, x, channel and seed.

    Attributes:
        channel: what the associations are scored on.
        satisfaction: the column that `satisfied` reads.
        ratio_of_means: how `value` averages energy efficiency over drops.
        rival: the scheme that `lead` and `gap` compare with, unless told another.
    """

    rows: pd.DataFrame
    channel: str = OWN
    satisfaction: str = "satisfaction"
    ratio_of_means: bool = True
    rival: str = "optimal"
    _known: dict[tuple[Any, ...], Any] = field(default_factory=dict)

    def but(self, **changes: Any) -> "Reading":
        return replace(self, **changes)

    def drops(self, policy: str, x: Any) -> pd.DataFrame:
        """The rows of one point, on those drops that the rival played too."""
        if not self._known:
            self._known.update(iter(self.rows.groupby(["channel", "policy", "x"])))
        own = self._known.get((self.channel, policy, x), self.rows[:0])
        return own[own["seed"].isin(self._known.get((self.channel, self.rival, x), own)["seed"])]

    def mean(self, column: str, policy: str, x: Any) -> Resampled:
        drops = self.drops(policy, x)
        key = column, self.channel, policy, x, len(drops)
        if key not in self._known:
            self._known[key] = _Mean(drops[column]).resampled()
        return self._known[key]

    def value(self, name: str, policy: str, x: Any) -> Resampled:
        """The mean of a column, but energy efficiency as this reading averages it."""
        if name == EFFICIENCY and self.ratio_of_means:
            return self.mean("total_rate_mbps", policy, x) / self.mean("power_w", policy, x)
        return self.mean(name, policy, x)

    def lead(self, name: str, policy: str, x: Any, rival: str | None = None) -> Resampled:
        """By how many percent `policy` is above the rival."""
        return 100 * (self.value(name, policy, x) / self.value(name, rival or self.rival, x) - 1)

    def gap(self, policy: str, x: Any, rival: str | None = None) -> Resampled:
        """By how many percent `policy`'s capacity is under the rival's."""
        return -self.lead("capacity_mbps", policy, x, rival)

    def satisfied(self, policy: str, x: Any) -> Resampled:
        """Satisfaction in percent."""
        return 100 * self.mean(self.satisfaction, policy, x)

    def satisfaction_lead(self, policy: str, x: Any, rival: str | None = None) -> Resampled:
        """In percentage points."""
        return self.satisfied(policy, x) - self.satisfied(rival or self.rival, x)
