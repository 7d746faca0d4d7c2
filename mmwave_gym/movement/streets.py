"""Users that take the shortest routes through the streets of a channel map."""

from functools import lru_cache
from typing import Any

import numpy as np

from mmwave_gym.channels.given import Given
from mmwave_gym.config import Config
from mmwave_gym.kernels.routes import Followers, Streets, drive_streets
from mmwave_gym.maps.channel_map import ChannelMap
from mmwave_gym.maps.fields import allowed_points, points_in_use
from mmwave_gym.maps.streets import LONGEST_M, passable, shortest_routes
from mmwave_gym.movement.base import Mover, leave_probability
from mmwave_gym.parts.slot import Slot
from mmwave_gym.typing import Floats, State


class Driving(Mover):
    """Each user heads for one goal after another, at `speed_m_s`."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        if config.channel_map is None:
            raise ValueError("mobility_model='streets' needs a channel_map, such as 'munich'")
        self._city, self._points = config.channel_map, points_in_use(config)
        self._streets = _streets(self._city, self._points)
        self._step_m, self._leaving = config.speed_m_s * config.slot_s, leave_probability(config)
        self._users: Followers | None = None

    def state(self) -> State:
        return {"progress": np.zeros((self.config.max_users, 2), np.int64)}

    def begin(self, slot: Slot, given: Given) -> None:
        self.advance(slot)
        if given.positions_m is not None and given.present is not None:
            for user in np.flatnonzero(given.present).tolist():
                corner = self._first_corner(user, given.positions_m[user])
                for arrays in (slot.state, slot.batch.arrays._asdict()):
                    arrays["positions_m"][slot.where, user] = given.positions_m[user]
                slot.state["progress"][slot.where, user, 0] = corner
            slot.state["present"][slot.where] = slot.batch.arrays.present[slot.where] = (
                given.present
            )

    def advance(self, slot: Slot) -> None:
        batch, drops = slot.batch, slot.batch.arrays
        self._users = self._users or Followers._make(slot.state[k] for k in Followers._fields)
        where: tuple[Any, ...] = (
            slot.rows,
            batch.keys,
            slot.state["slot"],
            drops.positions_m,
            drops.present,
        )
        area, streets = batch.radio.area, self._streets
        drive_streets(area, streets, self._step_m, self._leaving, self._users, *where)

    def _first_corner(self, user: int, at_m: Floats) -> int:
        corners_m, allowed = self._streets.corners_m, allowed_points(self._city, self._points)
        distance_m = np.hypot(*(corners_m - at_m).T)
        if not distance_m.min():
            return int(distance_m.argmin())
        near = np.flatnonzero(distance_m <= LONGEST_M)
        near = near[passable(self._city, allowed, np.tile(at_m, (len(near), 1)), corners_m[near])]
        if not len(near):
            raise ValueError(
                f"user_positions[{user}] = {at_m.tolist()} is cut off from the streets of "
                f"map_points={self._points!r}: choose another point"
            )
        return int(near[distance_m[near].argmin()])


@lru_cache(maxsize=4)
def _streets(city: ChannelMap, points: str) -> Streets:
    return Streets(*shortest_routes(city, allowed_points(city, points)))
