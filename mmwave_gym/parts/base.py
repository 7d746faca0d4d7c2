"""The interface of a part."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mmwave_gym.config import Config
from mmwave_gym.model.controls import Controls, checked_controls
from mmwave_gym.model.outcome import Outcome
from mmwave_gym.parts.slot import Slot
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats32, State


class Part:
    """State that lasts through an episode, and hooks on the step. Give it to `register_task`.

    One object serves a whole batch, whose threads call its hooks for different episodes at once.
    So keep all that changes in `state`, and take random numbers from `Slot.random`.

    Attributes:
        config: the network.
        metrics: names of one number for each episode. Set `slot[name]` in `after_scoring`, and it
            joins the info and `Outcome.metrics`.
    """

    metrics: tuple[str, ...] = ()

    def __init__(self, config: Config) -> None:
        self.config = config

    def state(self) -> State:
        """The arrays of one episode, as it begins. A reward finds them in `Outcome.state`."""
        return {}

    def observed(self) -> Mapping[str, tuple[float, float]]:
        """The arrays of the state that join the observation, each with its least and greatest."""
        return {}

    def before_decision(self, slot: Slot) -> None:
        """The users have moved and the channel is drawn. The observation follows."""

    def before_scoring(self, slot: Slot, weights: Floats32) -> Controls | None:
        """Change the (episodes, users, BSs) requests, or lower their airtime or their power.

        The factors multiply those of the action and of other parts. The state is read-only here.
        """
        return None

    def after_scoring(self, slot: Slot, outcome: Outcome) -> None:
        """Take in what the slot achieved. The reward follows."""


class BoundPart(Part):
    """A part as the step runs it. Ours work on whole arrays, which `bind` hands them once.

    Attributes:
        feature: its name in `features.FEATURES`.
        reports: it makes the observation of the channel itself, from drops that have none.
        in_outcome: the arrays of its state that each `Outcome` gets a copy of.
        in_drop: those that become attributes of a `Drop`.
    """

    feature: str
    reports = False
    in_outcome: tuple[str, ...] = ()
    in_drop: tuple[str, ...] = ()

    @classmethod
    def applies(cls, config: Config) -> bool:
        """Whether this configuration turns the part on."""
        return True

    def bind(self, state: State, metrics: np.ndarray) -> None:
        """Take a batch's arrays, and the (episodes, metrics) table to fill."""

    def recall(self, slot: Slot, previous: Outcome | None, observation: Observation) -> None:
        """Make one episode's `observation` that of a player whose last outcome was `previous`."""


class Guest(BoundPart):
    """A user's part. It changes nothing but its own state, so that the bounds keep holding."""

    feature = "own parts"

    def __init__(self, part: Part) -> None:
        super().__init__(part.config)
        self.part, self.name, self.metrics = part, type(part).__name__, tuple(part.metrics)
        if isinstance(part.metrics, str):
            raise ValueError(f"{self.name}.metrics must be a tuple of names: add a comma")
        self._initial = numeric_state(part)
        self.in_outcome, self._ranges = tuple(self._initial), dict(part.observed())
        self._own = (*self._initial, *self.metrics)
        for name in self._ranges.keys() - self._initial.keys():
            raise ValueError(f"{self.name}.observed names {name!r}, which is not in its state")

    def state(self) -> State:
        return self._initial

    def observed(self) -> Mapping[str, tuple[float, float]]:
        return self._ranges

    def before_decision(self, slot: Slot) -> None:
        self.part.before_decision(slot._lent(self._own))
        for name, (low, high) in self._ranges.items():
            values = slot[name]
            for value in values[~((values >= low) & (values <= high))][:1]:
                raise ValueError(
                    f"{self.name} would show {name}={value}, outside its range of {low} to {high}"
                )

    def before_scoring(self, slot: Slot, weights: Floats32) -> Controls | None:
        controls = self.part.before_scoring(slot, np.maximum(weights, 0).clip(max=1))
        if controls is None:
            return None
        return checked_controls(f"{self.name}.before_scoring", controls, weights.shape)

    def after_scoring(self, slot: Slot, outcome: Outcome) -> None:
        for name in self.metrics:
            slot.state[name][slot.where] = np.nan
        self.part.after_scoring(slot._lent(self._own), outcome._for_guests())
        for name in self.metrics:
            if not np.isfinite(slot[name]).all():
                raise ValueError(f"{self.name}.after_scoring must set slot[{name!r}] to a number")


def numeric_state(owner: Any) -> State:
    """The checked `state()` of a user's part or movement model."""
    state = {name: np.asarray(values) for name, values in owner.state().items()}
    for name, values in state.items():
        if values.dtype.kind not in "biuf":
            raise ValueError(f"{type(owner).__name__}.state: {name!r} is not an array of numbers")
    return state
