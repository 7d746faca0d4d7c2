"""A task's parts and movement, made for one batch: their state, and the lists of their hooks."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from mmwave_gym.channels.base import Source
from mmwave_gym.config import Config
from mmwave_gym.features import network_features
from mmwave_gym.kernels.scoring import METRICS
from mmwave_gym.movement.base import Movement, mover_of
from mmwave_gym.parts.base import BoundPart, Guest, Part, numeric_state
from mmwave_gym.parts.slot import ALWAYS_READABLE
from mmwave_gym.typing import Floats, State

_TAKEN = (*ALWAYS_READABLE, *METRICS, "reward", "eligible")


class Assembly:
    """All is looked up here, once, so that a step only goes through short lists.

    Attributes:
        initial: the arrays of one episode, as it begins.
        state: those of all episodes, and the metrics of users' parts.
        metrics: the names in each step's info.
        features: all that the problem has, as `features.FEATURES` names it.
        after_scoring: each part's hook, its table of metrics, and their columns in an outcome.
    """

    def __init__(
        self, config: Config, kinds: Sequence[type[Part]], channel: Source, slotted: bool, size: int
    ) -> None:
        self.mover = mover_of(config) if slotted else None
        self.parts = parts = [
            kind(config) if issubclass(kind, BoundPart) else Guest(kind(config))
            for kind in kinds
            if not issubclass(kind, BoundPart) or kind.applies(config)
        ]
        own_movement = {"own movement"} if isinstance(self.mover, Movement) else set()
        self.features = network_features(config) | {part.feature for part in parts} | own_movement
        if self.mover and config.channel_map is not None:
            self.features |= {"movement on a map"}
        self.initial = self._initial(config, channel)
        self.state = {k: np.zeros((size, *v.shape), v.dtype) for k, v in self.initial.items()}

        self.metrics: tuple[str, ...] = METRICS
        self.after_scoring: list[tuple[Callable[..., None], Floats, slice | None]] = []
        for part in parts:
            table, first = np.zeros((size, len(part.metrics))), len(self.metrics)
            if isinstance(part, Guest):  # it sets its metrics through the slot
                self.state |= dict(zip(part.metrics, table.T, strict=True))
            self.metrics += part.metrics
            part.bind(self.state, table)
            columns = slice(first, len(self.metrics)) if part.metrics else None
            if type(part).after_scoring is not Part.after_scoring:
                self.after_scoring.append((part.after_scoring, table, columns))
        self.before_decision = [part.before_decision for part in parts]
        self.before_scoring = [
            p.before_scoring for p in parts if type(p).before_scoring is not Part.before_scoring
        ]

        self.observed = {name: self.state[name] for part in parts for name in part.observed()}
        self.in_drop = [name for part in parts for name in part.in_drop]
        in_outcome = {name: self.initial[name] for part in parts for name in part.in_outcome}
        self.in_outcome = self.metrics, in_outcome
        added = [name for name in self.metrics if name in self.state]
        self.readable = (*ALWAYS_READABLE, *self.observed, *in_outcome, *added)

    def spaces(self) -> dict[str, Box]:
        """Of the keys that the parts add to an observation."""
        ranges = {name: limits for part in self.parts for name, limits in part.observed().items()}
        return {name: _box(name, *ranges[name], self.initial[name]) for name in ranges}

    def _initial(self, config: Config, channel: Source) -> State:
        users = config.max_users
        state: State = {"slot": np.zeros((), np.int64), "arrived": np.ones(users, np.int8)}
        owners: list[Any] = list(self.parts)
        if self.mover:
            state |= {"positions_m": np.zeros((users, 2)), "present": np.zeros(users, np.int8)}
            state |= channel._episode_state()
            owners.insert(0, self.mover)
        taken = {*_TAKEN, *state}
        for owner in owners:
            own = numeric_state(owner)
            names = [*own, *getattr(owner, "metrics", ())]
            # Ours may give a total the name of its array, since they fill their metrics directly.
            for name in names if isinstance(owner, Guest) else dict.fromkeys(names):
                if name in taken:
                    who = type(owner.part if isinstance(owner, Guest) else owner).__name__
                    raise ValueError(f"{who} uses the name {name!r}, which is taken")
                taken.add(name)
            state |= own
        return state


def _box(name: str, low: float, high: float, values: np.ndarray) -> Box:
    if values.dtype == bool or values.ndim == 0:
        raise ValueError(
            f"an observed array needs an axis and a type of number, and {name!r} has the shape "
            f"{values.shape} and the type {values.dtype}"
        )
    return Box(low, high, values.shape, values.dtype.type)
