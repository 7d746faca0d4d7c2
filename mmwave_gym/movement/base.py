"""The interface of a movement model."""

import math
from abc import ABC, abstractmethod
from functools import partial

import numpy as np

from mmwave_gym.channels.given import Given
from mmwave_gym.channels.registry import channel_of
from mmwave_gym.config import Config
from mmwave_gym.parts.base import numeric_state
from mmwave_gym.parts.slot import Slot
from mmwave_gym.registry import MOVEMENTS
from mmwave_gym.seeds import next_key
from mmwave_gym.support.errors import check_subclass
from mmwave_gym.tasks import resolved
from mmwave_gym.typing import State


class Mover(ABC):
    """What puts users into a batch's drops: a `Movement`, or a kernel.

    Who is where is in the state as "positions_m", "present" and "arrived", and is copied from
    there into the drops.
    """

    def __init__(self, config: Config) -> None:
        self.config = config

    @staticmethod
    def next_key(generator: np.random.Generator) -> int:
        """The key of an environment's next episode."""
        return next_key(generator)

    def state(self) -> State:
        """The arrays of one episode, as it begins."""
        return {}

    @abstractmethod
    def begin(self, slot: Slot, given: Given) -> None:
        """Place the users of new episodes; where `given` has positions, there."""

    @abstractmethod
    def advance(self, slot: Slot) -> None:
        """Bring the users to the slot whose number is in the state."""


class Movement(Mover):
    """A model of how users move. Subclass it, and call `register_movement`.

    Its hooks get a `Slot`, in which they may change "positions_m", "present" and their own
    `state`, and read "slot" and "arrived". They see no link, because the episode bound needs users
    to go the same way whatever is played. On a torus, positions are wrapped into the area.

    Attributes:
        config: the network.

    Raises:
        ValueError: if `config` has a `mean_stay_s`, which belongs to the built-in models.
    """

    def __init__(self, config: Config) -> None:
        if config.mean_stay_s is not None:
            raise ValueError(
                f"mobility_model={config.mobility_model!r} decides who is present: leave out "
                "mean_stay_s"
            )
        super().__init__(config)
        self._place = channel_of(config).place

    def start(self, slot: Slot) -> None:
        """An episode begins, with the users where MmWaveUA-v0 or the reset's options have them."""

    @abstractmethod
    def move(self, slot: Slot) -> None:
        """Let `config.slot_s` seconds pass. A row that becomes present is a new user."""

    def begin(self, slot: Slot, given: Given) -> None:
        """Place the users, and call `start`."""
        drops, state, where = slot.batch.arrays, slot.state, slot.where
        self._place(drops, slot.rows, slot.batch.keys)
        placed = given.positions_m is not None
        state["positions_m"][where] = given.positions_m if placed else drops.positions_m[where]
        state["present"][where] = given.present if placed else drops.present[where]
        self._run("start", slot)

    def advance(self, slot: Slot) -> None:
        """Call `move`, and note who has arrived."""
        before = slot.state["present"][slot.where].copy()
        self._run("move", slot)
        slot.state["arrived"][slot.where] = slot.state["present"][slot.where] > before

    def _run(self, hook: str, slot: Slot) -> None:
        own = ("positions_m", "present", *numeric_state(self))
        getattr(self, hook)(slot._lent(own, (*own, "slot", "arrived")))
        positions_m, present = (slot.state[name][slot.where] for name in own[:2])
        source, size_m = f"{type(self).__name__}.{hook}", self.config.size_m
        present[...] = present != 0
        if not np.isfinite(positions_m).all():
            raise ValueError(f"positions_m from {source} contains NaN or infinity")
        if self.config.torus:
            positions_m %= size_m
        within_m = positions_m - self.config.corner_m
        outside = ((within_m < -1e-3) | (within_m > np.add(size_m, 1e-3))).any(axis=-1)
        for position_m in positions_m[outside & (present > 0)][:1]:
            raise ValueError(
                f"{source} put a user at {position_m.round(1).tolist()}, outside the area of "
                f"{size_m[0]:g} × {size_m[1]:g} m: keep it inside, or mark it as not present"
            )
        drops = slot.batch.arrays
        drops.positions_m[slot.where], drops.present[slot.where] = positions_m, present


def register_movement(name: str, movement: type[Movement]) -> None:
    """Make the configuration field `mobility_model=name` select this class, in every slotted task.

    Raises:
        ValueError: if the name is built in, or `movement` is not a subclass of `Movement`.
    """
    check_subclass(movement, Movement)
    MOVEMENTS.add(name, movement, partial(register_movement, name, movement))


def leave_probability(config: Config) -> float:
    """That a user leaves in a slot."""
    return -math.expm1(-config.slot_s / (config.mean_stay_s or math.inf))


def mover_of(config: Config) -> Mover:
    if config.trajectories is not None:
        return resolved("mmwave_gym.movement.recorded:Recorded")(config)
    return resolved(MOVEMENTS.find(config.mobility_model))(config)
