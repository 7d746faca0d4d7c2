"""Check users' keyword arguments against a function's annotations."""

import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from pydantic import TypeAdapter, ValidationError

from mmwave_gym.support.errors import unknown_name


@cache
def _adapters(function: Callable[..., Any]) -> dict[str, TypeAdapter[Any]]:
    parameters = inspect.signature(function).parameters.values()
    is_record = hasattr(function, "_fields")
    named = (p for p in parameters if is_record or p.kind is p.KEYWORD_ONLY)
    return {p.name: TypeAdapter(p.annotation) for p in named}


def checked(
    function: Callable[..., Any], kind: str, arguments: Mapping[str, Any]
) -> dict[str, Any]:
    """`arguments`, as the types of a function's keyword-only parameters, or a record's fields."""
    adapters, values = _adapters(function), {}
    for name, value in arguments.items():
        if name not in adapters:
            raise unknown_name(kind, name, adapters)
        try:
            values[name] = adapters[name].validate_python(value)
        except ValidationError as error:
            raise ValueError(f"invalid {name}={value!r}: {error.errors()[0]['msg']}") from None
    return values
