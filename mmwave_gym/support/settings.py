"""Immutable, checked settings that users pickle."""

from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError


class Settings(BaseModel):
    """A field that an old pickle lacks takes its default, which must keep the old behaviour."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})


def plain(name: str, value: Any) -> Any:
    """An array, DataFrame, Series or tensor as lists or a number. Anything else stays."""
    if name.endswith("_positions"):
        value = x_and_y(name, value)
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def x_and_y(name: str, table: Any) -> Any:
    """A table's columns by their headings, if those tell: their order is easily the other one."""
    headings = {str(c).strip().lower().removesuffix("_m"): c for c in getattr(table, "columns", ())}
    for pair in (("x", "y"), ("easting", "northing")):
        if set(pair) <= headings.keys():
            return table[[headings[heading] for heading in pair]]
    if any(heading.startswith("lat") for heading in headings):
        raise ValueError(
            f"{name} is in metres, not latitude and longitude: mmwave_bench.read_network projects "
            "a file of those"
        )
    return table


def explain(error: ValidationError) -> str:
    """One clause per bad field. Of a union's branches, keep the one that fits the value."""
    clauses: dict[object, str] = {}
    for problem in sorted(error.errors(), key=lambda p: p["type"].endswith("_type")):
        reason = problem["msg"].removeprefix("Value error, ")
        if not problem["loc"]:
            return reason
        field, *path = problem["loc"]
        where = str(field) + "".join(f"[{step}]" for step in path if isinstance(step, int))
        value = repr(problem["input"])[:60]
        clauses.setdefault(field, f"invalid {where}={value}: {reason[0].lower()}{reason[1:]}")
    return "; ".join(clauses.values())
