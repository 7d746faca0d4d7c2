"""The interface of an action, and our three action modes."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box, MultiBinary, MultiDiscrete, Space
from numpy.typing import ArrayLike, NDArray

from mmwave_gym.config import Config
from mmwave_gym.kernels.scoring import all_finite
from mmwave_gym.model.controls import Controls, checked_controls, with_axis
from mmwave_gym.support.errors import unknown_name
from mmwave_gym.typing import Flags, Floats32

_FLOAT32 = np.dtype(np.float32)


def as_numbers(name: str, values: ArrayLike) -> NDArray[Any]:
    """`values` as an array, or a `ValueError` if they are ragged or not numbers."""
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"the {name} must be an array of numbers, got {values!r:.60}")
    return array


def whole_choices(actions: NDArray[Any], count: Any) -> NDArray[np.int64]:
    """Actions of a `Discrete(count)`, checked."""
    for value in actions[~np.isin(actions, np.arange(count))][:1]:
        raise ValueError(f"an action is {value}, not a whole number from 0 to {count - 1}")
    return actions.astype(np.int64)


class Actions(ABC):
    """What an action looks like, and the `Controls` that it stands for.

    Subclass it, and give it to `register_task`. Its methods also get arrays with leading axes, for
    batches. If the action's first axis runs over the users, PettingZoo can split it among them.

    Attributes:
        config: the network.
        meaning: a few words on the action, for error messages.
        equal_shares: whether the links of a beam always get equal time, which planners allow for.
    """

    meaning = "see the action space"
    equal_shares = False

    def __init__(self, config: Config) -> None:
        self.config, self.links = config, config.shape

    @abstractmethod
    def space(self) -> Space[Any]:
        """The action space of one environment."""

    @abstractmethod
    def decode(self, action: NDArray[Any]) -> Controls:
        """The controls for an action, which is finite and has the space's shape."""

    @abstractmethod
    def from_weights(self, weights: NDArray[Any]) -> NDArray[Any]:
        """The action that comes closest to (..., users, BSs) weights. Our policies play this."""

    def masks(self, eligible: Flags) -> NDArray[np.bool_]:
        """The useful choices, flat, in the layout of sb3-contrib's MaskablePPO."""
        return eligible.reshape(*eligible.shape[:-2], -1) > 0

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """Of one action."""
        return self.space().shape or ()

    def to_controls(self, action: ArrayLike, stack: tuple[int, ...] | None = ()) -> Controls:
        """Check an action, whose leading axes must be `stack` (None: any), and decode it."""
        array = self._checked(action, stack)
        shape = array.shape[: array.ndim - len(self.shape)] + self.links
        return checked_controls(f"{type(self).__name__}.decode", self.decode(array), shape)

    def _for_one(self, action: ArrayLike) -> Controls:
        """One environment's action, as the controls of a batch of one."""
        return with_axis(self.to_controls(action))

    def _checked(self, action: ArrayLike, stack: tuple[int, ...] | None) -> NDArray[Any]:
        array = as_numbers("action", action)
        if stack is None:
            stack = array.shape[: max(array.ndim - len(self.shape), 0)]
        if array.shape != stack + self.shape:
            raise ValueError(
                f"the action has shape {array.shape}, expected {stack + self.shape}: {self.meaning}"
            )
        if array.dtype.kind == "f" and not np.isfinite(array).all():
            index = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
            cause = "NaN" if np.isnan(array[index]) else "infinity"
            raise ValueError(f"the action contains {cause} at index {index}")
        return array


class WeightActions(Actions):
    """Our action modes. They set weights alone, and need no further check."""

    @abstractmethod
    def _decode(self, action: NDArray[Any]) -> Floats32: ...

    def decode(self, action: NDArray[Any]) -> Controls:
        return Controls(self._decode(action))

    def to_weights(self, action: ArrayLike, stack: tuple[int, ...] | None = ()) -> Floats32:
        return self._decode(self._checked(action, stack))

    def to_controls(self, action: ArrayLike, stack: tuple[int, ...] | None = ()) -> Controls:
        return Controls(self.to_weights(action, stack))

    def _for_one(self, action: ArrayLike) -> Controls:
        return Controls(self.to_weights(action)[None])


class ContinuousActions(WeightActions):
    meaning = "a weight for each user and BS"

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return self.links

    def to_weights(self, action: ArrayLike, stack: tuple[int, ...] | None = ()) -> Floats32:
        if (
            type(action) is np.ndarray
            and action.dtype is _FLOAT32
            and stack is not None
            and action.shape == stack + self.links
            and action.flags.carray
            and all_finite(action.ravel())
        ):
            return action  # scoring clips it
        return super().to_weights(action, stack)

    def space(self) -> Box:
        return Box(-1, 1, self.shape, np.float32)

    def _decode(self, action: NDArray[Any]) -> Floats32:
        return np.minimum(np.maximum(action, 0), 1).astype(np.float32, order="C", copy=False)

    def from_weights(self, weights: NDArray[Any]) -> Floats32:
        return weights.astype(np.float32, copy=False)


class BinaryActions(WeightActions):
    equal_shares = True
    meaning = "a 0 or 1 for each link, flat, user by user"

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return (self.links[0] * self.links[1],)

    def space(self) -> MultiBinary:
        return MultiBinary(self.shape[0])

    def _decode(self, action: NDArray[Any]) -> Floats32:
        return (action > 0).astype(np.float32, order="C").reshape(action.shape[:-1] + self.links)

    def from_weights(self, weights: NDArray[Any]) -> Flags:
        return (weights > 0).astype(np.int8).reshape(weights.shape[:-2] + self.shape)

    def masks(self, eligible: Flags) -> NDArray[np.bool_]:
        off_and_on = np.stack([np.ones_like(eligible), eligible], axis=-1) > 0
        return off_and_on.reshape(*eligible.shape[:-2], -1)


class SingleActions(WeightActions):
    equal_shares = True
    meaning = "for each user, 0 for no link or 1 + the BS"

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return self.links[:1]

    def space(self) -> MultiDiscrete:
        return MultiDiscrete(np.full(self.shape, self.links[1] + 1))

    def _decode(self, action: NDArray[Any]) -> Floats32:
        chosen = action[..., None] == np.arange(1, self.links[1] + 1)
        invalid = (action != 0) & ~chosen.any(axis=-1)
        if invalid.any():
            raise ValueError(
                f"the action contains {action[invalid][0]}, not a whole number from 0 to "
                f"{self.links[1]}: {self.meaning}"
            )
        return chosen.astype(np.float32, order="C")

    def from_weights(self, weights: NDArray[Any]) -> NDArray[np.int64]:
        return np.where(weights.max(axis=-1) > 0, weights.argmax(axis=-1) + 1, 0)

    def masks(self, eligible: Flags) -> NDArray[np.bool_]:
        none_and_each = np.concatenate([np.ones_like(eligible[..., :1]), eligible], axis=-1) > 0
        return none_and_each.reshape(*eligible.shape[:-2], -1)


_MODES: dict[str, type[Actions]] = {
    "continuous": ContinuousActions,
    "binary": BinaryActions,
    "single": SingleActions,
}


def actions_for(action_mode: str, config: Config, own: type[Actions] | None = None) -> Actions:
    """A task's `own` action takes the place of the default mode."""
    if not isinstance(action_mode, str) or action_mode not in _MODES:
        raise unknown_name("action_mode", action_mode, _MODES)
    return (own if own and action_mode == "continuous" else _MODES[action_mode])(config)
