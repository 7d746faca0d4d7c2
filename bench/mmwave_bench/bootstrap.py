"""Bootstrap intervals over drops."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from mmwave_gym.typing import Floats

_RESAMPLES = 2000
_MAX_INDICES_AT_ONCE = 2_000_000


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


class Bootstrap:
    """Resamples the drops, the same way for every column: that pairs them."""

    def __init__(self, *columns: ArrayLike) -> None:
        table = np.array(columns, float)
        self._drops = drops = table.shape[1]
        self._means = table.mean(axis=1) if drops else np.full(len(table), np.nan)
        self._resampled: Floats = np.empty(0)
        if drops > 1:
            rng = np.random.default_rng(0)
            batches = min(_RESAMPLES, 1 + _RESAMPLES * drops // _MAX_INDICES_AT_ONCE)
            sizes = [len(batch) for batch in np.array_split(range(_RESAMPLES), batches)]
            self._resampled = np.hstack(
                [table[:, rng.integers(drops, size=(size, drops))].mean(axis=2) for size in sizes]
            )

    def estimate(self, statistic: Callable[..., Any] = lambda mean: mean) -> Estimate:
        """A function of the columns' means, with its 95% interval; NaN if undefined.

        The interval is Student's, from the resamples' spread. Their percentiles would cover only
        92% at 20 drops.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            value = float(statistic(*self._means))
            if not np.isfinite(value):
                return Estimate(np.nan, np.nan, np.nan)
            if self._drops < 2:
                return Estimate(value, np.nan, np.nan)
            freedom = self._drops - 1
            error = np.std(statistic(*self._resampled)) * np.sqrt(self._drops / freedom)
        margin = float(stdtrit(freedom, 0.975) * error)
        return Estimate(value, value - margin, value + margin)
