"""The interface of a movement model."""

from abc import ABC, abstractmethod
from functools import partial

import numpy as np

from mmwave_gym.channels.given import Given
from mmwave_gym.config import Config
from mmwave_gym.kernels.generation import place_drops
from mmwave_gym.parts.base import numeric_state
from mmwave_gym.parts.slot import Slot
from mmwave_gym.registry import MOVEMENTS
from mmwave_gym.tasks import resolved
from mmwave_gym.typing import State


class Mover(ABC):
    """What puts users into a batch's drops: a `Movement`, or a kernel.

    Who is where is in the state as "positions_m", "present" and "arrived", and is copied from
    there into the drops.
    """

    def __init__(self, config: Config) -> None:
        self.config = config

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

    def start(self, slot: Slot) -> None:
        """An episode begins, with the users where MmWaveUA-v0 or the reset's options have them."""

    @abstractmethod
    def move(self, slot: Slot) -> None:
        """Let `config.slot_s` seconds pass. A row that becomes present is a new user."""

    def begin(self, slot: Slot, given: Given) -> None:
        """Place the users, and call `start`."""
        drops, state, where = slot.batch.arrays, slot.state, slot.where
        place_drops(slot.batch.radio.area, drops, slot.rows, slot.batch.keys)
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
        outside = ((positions_m < -1e-3) | (positions_m > np.add(size_m, 1e-3))).any(axis=-1)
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
    if not (isinstance(movement, type) and issubclass(movement, Movement)):
        raise ValueError(f"expected a subclass of Movement, got {movement!r:.60}")
    MOVEMENTS.add(name, movement, partial(register_movement, name, movement))


def mover_of(config: Config) -> Mover:
    return resolved(MOVEMENTS.find(config.mobility_model))(config)
