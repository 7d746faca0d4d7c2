"""What a solve gives."""

from dataclasses import dataclass
from typing import Literal

from mmwave_gym.typing import Floats32


@dataclass(frozen=True, eq=False)
class Solution:
    """What a solve found. `value` and `bound` are in reward units.

    Attributes:
        shares: (users, BSs) float32 time shares within all limits; a continuous action.
        value: the reward of `shares` without interference.
        bound: a proven limit on the reward of any action.
        status: "optimal" if the solver finished, "time_limit" if not.
        solve_s: the time it took.
    """

    shares: Floats32
    value: float
    bound: float
    status: Literal["optimal", "time_limit"]
    solve_s: float

    @property
    def gap(self) -> float:
        """`bound - value`, relative to the larger of their magnitudes."""
        return (self.bound - self.value) / (max(abs(self.bound), abs(self.value)) or 1)
