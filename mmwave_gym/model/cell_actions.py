"""The action of MmWaveUACells-v0: a few settings for each BS."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete, Space
from numpy.typing import ArrayLike, NDArray

from mmwave_gym.config import CONTROLS, Config
from mmwave_gym.model.actions import Actions, whole_choices
from mmwave_gym.physics import Physics
from mmwave_gym.support.errors import unknown_name
from mmwave_gym.typing import Flags, Floats32


def usual_settings(config: Config) -> Floats32:
    """(BSs, 4) in the order of CONTROLS: awake, no offset, full power and the usual hysteresis."""
    return np.tile(np.array([0, 0, 0, config.hysteresis_db], np.float32), (config.num_bs, 1))


def levels_of(config: Config, control: str) -> tuple[float, ...]:
    return (0, 1) if control == "sleep" else getattr(config, f"{control}_levels_db")


class CellActions(Actions):
    """An action decodes to (..., BSs, 4) settings. Users' links then follow from the rule.

    Attributes:
        levels: those of each of `config.controls`.
        usual_settings: for each of those, its value where a policy does not set it.
    """

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.levels = [np.array(levels_of(config, name), np.float32) for name in config.controls]
        self._columns = [CONTROLS.index(name) for name in config.controls]
        self._usual = usual_settings(config)
        usual = self._usual[0, self._columns].tolist()
        self.usual_settings: dict[str, float] = dict(zip(config.controls, usual, strict=True))

    def from_settings(self, settings: Mapping[str, ArrayLike], stack: tuple[int, ...] = ()) -> Any:
        """The action that comes closest to a value for each BS, by control. The rest is usual.

        Raises:
            ValueError: for a control that the environment lacks, or a value that is no number.
        """
        chosen = np.tile(self._usual[:, self._columns], (*stack, 1, 1))
        for name, values in settings.items():
            if name not in self.config.controls:
                raise unknown_name("control of this environment", name, self.config.controls)
            chosen[..., self.config.controls.index(name)] = values
        if not np.isfinite(chosen).all():
            raise ValueError("a BS's setting is NaN or infinity")
        return self._encode(chosen)

    def agent_space(self) -> Space[Any]:
        """The action of one BS."""
        raise NotImplementedError

    def for_agents(self, action: NDArray[Any]) -> NDArray[Any]:
        """An action as (..., BSs) of `agent_space`."""
        return action

    def from_agents(self, actions: NDArray[Any]) -> NDArray[Any]:
        """The inverse of `for_agents`."""
        return actions

    def to_controls(self, action: ArrayLike, stack: tuple[int, ...] | None = ()) -> Any:
        return self.decode(self._checked(action, stack))

    def decode(self, action: NDArray[Any]) -> Any:
        stack = action.shape[: action.ndim - len(self.shape)]
        settings = np.empty((*stack, *self._usual.shape), np.float32)
        settings[...] = self._usual
        settings[..., self._columns] = self._values(action.reshape(*stack, len(self._usual), -1))
        return settings

    def from_weights(self, weights: NDArray[Any]) -> NDArray[Any]:
        raise ValueError("here an action sets the BSs, and no links: use a policy for cells")

    def _for_one(self, action: ArrayLike) -> Any:
        return self.to_controls(action)[None]

    def _values(self, action: NDArray[Any]) -> NDArray[Any]:
        """From (..., BSs, controls) entries of an action to the settings that they stand for."""
        raise NotImplementedError

    def _encode(self, values: Floats32) -> NDArray[Any]:
        raise NotImplementedError


class LevelActions(CellActions):
    meaning = "BS by BS, the number of a level for each of the controls"

    def space(self) -> Space[Any]:
        return MultiDiscrete(np.tile(self._counts, self.config.num_bs))

    def agent_space(self) -> Space[Any]:
        """One number for each combination of levels. The last control's changes fastest."""
        return Discrete(int(self._counts.prod()))

    def for_agents(self, action: NDArray[Any]) -> NDArray[Any]:
        numbers = np.moveaxis(action.reshape(*action.shape[:-1], -1, len(self.levels)), -1, 0)
        return np.ravel_multi_index(tuple(numbers), tuple(self._counts))

    def from_agents(self, actions: NDArray[Any]) -> NDArray[Any]:
        numbers = np.unravel_index(whole_choices(actions, self._counts.prod()), tuple(self._counts))
        return np.stack(numbers, axis=-1).reshape(*actions.shape[:-1], -1)

    def masks(self, eligible: Flags) -> NDArray[np.bool_]:
        useful = np.ones((*eligible.shape[:-2], self.config.num_bs, sum(self._counts)), bool)
        if "sleep" in self.config.controls:
            asleep = sum(self._counts[: self.config.controls.index("sleep")]) + 1
            useful[..., asleep] = Physics.of(self.config).by_bs(lambda tier: tier.can_sleep)
        return useful.reshape(*eligible.shape[:-2], -1)

    @cached_property
    def _counts(self) -> NDArray[np.int64]:
        return np.array([len(levels) for levels in self.levels])

    @cached_property
    def _table(self) -> tuple[Floats32, NDArray[np.int64]]:
        return np.concatenate(self.levels), self._counts.cumsum() - self._counts

    def _values(self, action: NDArray[Any]) -> NDArray[Any]:
        numbers = action.astype(np.int64)
        wrong = (numbers != action) | (numbers < 0) | (numbers >= self._counts)
        if wrong.any():
            *_, bs, control = np.argwhere(wrong)[0]
            raise ValueError(
                f"the action gives {action[wrong][0]} for the {self.config.controls[control]} of "
                f"BS {bs}, not a whole number from 0 to {self._counts[control] - 1}"
            )
        return self._table[0][numbers + self._table[1]]

    def _encode(self, values: Floats32) -> NDArray[np.int64]:
        nearest = [
            np.abs(values[..., control, None] - levels).argmin(axis=-1)
            for control, levels in enumerate(self.levels)
        ]
        return np.stack(nearest, axis=-1).reshape(*values.shape[:-2], -1)


class RangeActions(CellActions):
    meaning = "for each BS and control, a number from -1 to 1"

    def space(self) -> Space[Any]:
        return Box(-1, 1, (self.config.num_bs, len(self.levels)), np.float32)

    def agent_space(self) -> Space[Any]:
        return Box(-1, 1, (len(self.levels),), np.float32)

    def masks(self, eligible: Flags) -> NDArray[np.bool_]:
        return np.ones((*eligible.shape[:-2], self.config.num_bs * len(self.levels)), bool)

    @cached_property
    def _ranges(self) -> tuple[Floats32, Floats32]:
        """The middle of each control's levels, and how far they reach from it."""
        low, high = np.array([(levels.min(), levels.max()) for levels in self.levels]).T
        return (low + high) / 2, (high - low) / 2

    def _values(self, action: NDArray[Any]) -> NDArray[Any]:
        values = self._ranges[0] + self._ranges[1] * action.clip(-1, 1)
        return np.where(np.equal(self.config.controls, "sleep"), action > 0, values)

    def _encode(self, values: Floats32) -> Floats32:
        middle, reach = self._ranges
        return ((values - middle) / np.where(reach > 0, reach, 1)).clip(-1, 1)


_MODES: dict[str, type[CellActions]] = {"discrete": LevelActions, "continuous": RangeActions}


def cell_actions_for(action_mode: str, config: Config) -> CellActions:
    if not isinstance(action_mode, str) or action_mode not in _MODES:
        raise unknown_name("action_mode", action_mode, _MODES)
    return _MODES[action_mode](config)
