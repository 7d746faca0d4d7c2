"""Immutable, checked settings that users pickle."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from mmwave_gym.support.errors import unknown_name
from mmwave_gym.support.limits import MAX_LINKS

Count = Annotated[int, Field(ge=1, le=MAX_LINKS)]
Positive = Annotated[float, Field(gt=0, le=1e9)]
NonNegative = Annotated[float, Field(ge=0, le=1e9)]
Fraction = Annotated[float, Field(ge=0, lt=1)]
Points = Annotated[tuple[tuple[float, float], ...], Field(min_length=1)]


class Settings(BaseModel):
    """A field that an old pickle lacks takes its default, which must keep the old behaviour."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})


def plain_fields(model: type[Settings], kind: str, fields: Mapping[str, Any]) -> dict[str, Any]:
    """Users' `fields` for the `model`, in the form that it validates."""
    for name, value in fields.items():
        if name not in model.model_fields:
            raise unknown_name(kind, name, model.model_fields)
        # pydantic would read True as 1, which is never what was meant.
        if isinstance(value, bool | np.bool_) and model.model_fields[name].annotation is not bool:
            raise ValueError(f"invalid {name}={value}: this field is not a switch")
    return {name: plain(name, value) for name, value in fields.items()}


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
