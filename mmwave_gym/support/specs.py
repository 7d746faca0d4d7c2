"""A registration whose native batch gives way to Gymnasium's loop where only that will do."""

import inspect
from dataclasses import fields
from typing import Any, Self

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

_FOR_GYM_MAKE = {"max_episode_steps", "disable_env_checker"}


class YieldingSpec(EnvSpec):
    """Keeps `make_vec(id, wrappers=...)` and the like working for an id with a native batch.

    `make_vec` picks the native batch if the spec names one, and then refuses those arguments, and
    the spec of a wrapped environment. Gymnasium offers no hook, so this looks at the call. If
    Gymnasium changes, it raises its own error again.
    """

    @classmethod
    def of(cls, spec: EnvSpec) -> Self:
        return cls(**_arguments(spec))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and _arguments(self) == _arguments(other)

    def __getattribute__(self, name: str) -> Any:
        if name == "vector_entry_point":
            if self.additional_wrappers or self.max_episode_steps is not None:
                return None  # whoever asks, so that the spec's JSON says so too
            frame = inspect.currentframe()
            caller = frame and frame.f_back
            if caller and caller.f_code is gym.make_vec.__code__ and _needs_loop(caller.f_locals):
                return None
        return super().__getattribute__(name)


def _arguments(spec: EnvSpec) -> dict[str, Any]:
    return {f.name: getattr(spec, f.name) for f in fields(spec) if f.init}


def _needs_loop(call: dict[str, Any]) -> bool:
    keywords = call.get("env_spec_kwargs", {})  # the spec's, and those of the call
    return call.get("vectorization_mode") is None and bool(
        call.get("wrappers")
        or call.get("vector_kwargs")
        or keywords.keys() & _FOR_GYM_MAKE
        or keywords.get("render_mode") not in (None, "rgb_array")
    )
