"""The interface of a channel model."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave_gym.channels.given import Given, checked_angles_deg, checked_loss_db
from mmwave_gym.config import Config
from mmwave_gym.kernels.drops import DropArrays, allocate_drops
from mmwave_gym.kernels.generation import ABSENT, Supplied, generate_drops, place_drops
from mmwave_gym.kernels.radio import Radio
from mmwave_gym.layout import shortest_vectors_m
from mmwave_gym.physics import radio_of
from mmwave_gym.typing import Floats, Rows, State


class Links(NamedTuple):
    """The links of a batch of drops.

    Attributes:
        keys: (drops,) uint64, each drop's only source of randomness, as in `default_rng(key)`.
            All slots of an episode have the same key.
        slot: the slot of the episode, from 0; None in a task that has no slots.
        positions_m: (drops, users, 2), where the users stand. Absent users have rows too.
        vectors_m: (drops, users, BSs, 2), from each BS to each user, the shortest way on a torus.
    """

    keys: NDArray[np.uint64]
    slot: int | None
    positions_m: Floats
    vectors_m: Floats


class Paths(NamedTuple):
    """What a channel makes of its links: (drops, users, BSs) arrays, inf where there is no path.

    Attributes:
        loss_db: the true path loss, which scoring and bounds use. Rain is added to it.
        observed_loss_db: the loss that policies and admission go by; by default, the true one.
        departure_deg: the path's direction at the BS, counter-clockwise from +x. By default, beams
            aim along the straight line.
        arrival_deg: the direction from the user toward where the wave comes from.
    """

    loss_db: ArrayLike
    observed_loss_db: ArrayLike | None = None
    departure_deg: ArrayLike | None = None
    arrival_deg: ArrayLike | None = None


class Source(ABC):
    """What fills a batch with drops: a `Channel`, or a kernel that does it all in one pass."""

    def __init__(self, config: Config) -> None:
        self.config = config

    @cached_property
    def _radio(self) -> Radio:
        return radio_of(self.config)

    def _episode_state(self) -> State:
        """The arrays that it keeps through one episode with movement."""
        return {}

    def _begin_episodes(self, state: State, rows: Rows, keys: NDArray[np.uint64]) -> None:  # noqa: B027
        """Fill those for the `rows`, whose episodes begin."""

    def place(self, drops: DropArrays, rows: Rows, keys: NDArray[np.uint64]) -> None:
        """Put the users of the `rows` where `fill` would."""
        place_drops(self._radio.area, drops, rows, keys)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({name: value for name, value in state.items() if name != "_radio"})

    @abstractmethod
    def fill(self, drops: DropArrays, rows: Rows, keys: NDArray[np.uint64], given: Given) -> None:
        """Replace the `rows` of `drops` with those that `keys[rows]` name.

        Given positions are in `drops` already.
        """


class Channel(Source):
    """A model of path loss. Subclass it, and call `register_channel`.

    Gains, interference and scoring stay as they are.

    Attributes:
        config: the network.

    Raises:
        ValueError: if `config` has blockers, which belong to the statistical channel.
    """

    def __init__(self, config: Config) -> None:
        if config.blocker_fraction:
            raise ValueError(
                f"channel_model={config.channel_model!r} already decides which links are blocked: "
                "set blocker_fraction=0"
            )
        super().__init__(config)

    @abstractmethod
    def paths(self, links: Links) -> Paths:
        """The losses of `links`. A drop's must not depend on the other drops, or on past calls.

        A vector environment may call this from several threads at once.
        """

    def fill(
        self, drops: DropArrays, rows: NDArray[np.int64], keys: NDArray[np.uint64], given: Given
    ) -> None:
        if not len(rows):
            return
        radio = radio_of(self.config)
        if not given.placed:
            self.place(drops, rows, keys)
        if given.path_loss_db is not None:
            generate_drops(radio, drops, rows, keys, False, given.observe, given.supplied(), None)
            return
        for slot in [None] if given.slots is None else np.unique(given.slots[rows]).tolist():
            own = rows if given.slots is None else rows[given.slots[rows] == slot]
            positions_m = drops.positions_m[own]
            vectors_m = shortest_vectors_m(self.config, positions_m[:, :, None] - radio.sites_m)
            paths = self.paths(Links(keys[own], slot, positions_m, vectors_m))
            supplied = self._checked(paths, len(own))
            generate_drops(radio, drops, own, keys, False, given.observe, supplied, None)

    def _checked(self, paths: Paths, drops: int) -> Supplied:
        source, shape = f"{type(self).__name__}.paths", (drops, *self.config.shape)
        if not isinstance(paths, Paths):
            raise ValueError(f"{source} must return Paths, not {type(paths).__name__}")
        loss_db, seen_db = checked_loss_db(f"loss_db from {source}", paths.loss_db, shape), None
        if paths.observed_loss_db is not None:
            seen_db = checked_loss_db(f"observed_loss_db from {source}", paths[1], shape)
        angles_deg = checked_angles_deg(f" from {source}", paths[2], paths[3], loss_db) or ()
        arrays: list[Any] = [
            ABSENT if values is None else values.reshape(drops, -1)
            for values in (loss_db, seen_db, *angles_deg)
        ]
        return Supplied(*arrays)


def blank_drops(config: Config, size: int) -> DropArrays:
    faded = any(tier.rice_factor_db is not None for tier in (config, *config.tiers))
    return allocate_drops(size, *config.shape, with_los=faded or config.blocker_fraction > 0)
