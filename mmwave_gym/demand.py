"""Recorded demand, as a configuration holds it."""

from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from mmwave_gym.support.limits import MAX_DEMANDS, check_limit

_MOST_MBPS = 1e9


class Demand:
    """An immutable (slots, users) table in Mbps. Configurations are hashed often, and it once."""

    def __init__(self, values: Any) -> None:
        self.mbps = _checked(values)
        self.mbps.flags.writeable = False
        self._hash = hash(self.mbps.tobytes())

    def implied(self) -> dict[str, int]:
        """The defaults that its shape gives to other fields."""
        return {"episode_slots": self.mbps.shape[0], "num_users": self.mbps.shape[1]}

    def __eq__(self, other: object) -> bool:
        return other is self or (
            isinstance(other, Demand) and np.array_equal(self.mbps, other.mbps)
        )

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return "<demand of {} slots × {} users>".format(*self.mbps.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return Demand, (self.mbps,)


def as_demand(values: Any) -> Demand | None:
    return values if values is None or isinstance(values, Demand) else Demand(values)


DemandField = Annotated[
    Demand | None,
    PlainValidator(as_demand),
    PlainSerializer(lambda d, info: d.mbps.tolist() if d and info.mode_is_json() else d, Any),
]


def _checked(values: Any) -> np.ndarray:
    if isinstance(values, str) or hasattr(values, "__fspath__"):
        raise ValueError(
            "demand_mbps takes numbers, not a path: mmwave_bench.read_demand reads one"
        )
    for heading in getattr(values, "columns", ()):
        if is_time_heading(str(heading)):
            raise ValueError(f"demand_mbps has a column {heading!r}, which is not a user: drop it")
    rows = values.to_numpy() if hasattr(values, "to_numpy") else values
    try:
        mbps = np.ma.filled(np.ma.array(rows, float), np.nan) + 0.0  # -0.0 would hash apart
    except (TypeError, ValueError):
        raise ValueError(f"demand_mbps{_first_fault(rows)}") from None
    if mbps.ndim != 2 or not mbps.size:
        raise ValueError(f"demand_mbps has shape {mbps.shape}, expected slots × users")
    check_limit(mbps.size, MAX_DEMANDS, "demand_mbps has {} values", "use fewer slots or users")
    for slot, user in np.argwhere(~((mbps >= 0) & (mbps <= _MOST_MBPS)))[:1]:
        value = mbps[slot, user]
        fault = "is missing" if np.isnan(value) else f"is {value:g}, not from 0 to {_MOST_MBPS:g}"
        raise ValueError(f"demand_mbps[{slot}][{user}], of slot {slot} and user {user}, {fault}")
    return np.ascontiguousarray(mbps)


def is_time_heading(heading: str) -> bool:
    """Whether a table's column counts its rows, or gives their times."""
    word = "".join(filter(str.isalpha, heading.lower()))
    return word in ("slot", "step", "index", "unnamed", "t", "ts", "s", "seconds") or (
        word.startswith(("time", "date"))
    )


def _first_fault(rows: Any) -> str:
    for slot, row in enumerate(rows if hasattr(rows, "__len__") else ()):
        if not hasattr(row, "__len__") or isinstance(row, str):
            break
        if len(row) != len(rows[0]):
            return f"[{slot}] has {len(row)} values, and the first slot has {len(rows[0])}"
        for user, value in enumerate(row):
            try:
                float(value)
            except (TypeError, ValueError):
                return f"[{slot}][{user}] is {value!r:.40}, not a number"
    return " must be a table of numbers, slots × users"
