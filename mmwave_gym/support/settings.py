"""Immutable, checked settings that users pickle."""

from typing import Any

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """A field that an old pickle lacks takes its default, which must keep the old behaviour."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})
