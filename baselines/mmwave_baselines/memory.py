"""What distributed policies remember from slot to slot, and when that is cleared."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave_gym.config import Config
from mmwave_gym.features import shows
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import State

Mask = NDArray[np.bool_]

_AT_A_SET_SPEED = ("random_waypoint", "gauss_markov", "streets")
_FASTEST_M_S = 40.0


class Memory:
    """Arrays with axes of episodes and rows, each row of which belongs to one user or one BS.

    Args:
        initial: the arrays of one row, as it begins.
        source: names the code that gave them, for messages.
    """

    def __init__(self, initial: Mapping[str, ArrayLike], source: str = "") -> None:
        if not isinstance(initial, Mapping):
            raise ValueError(f"{source} must be a dictionary of numbers, got {initial!r:.60}")
        self._initial, self._source = {name: np.array(v) for name, v in initial.items()}, source
        for name in (n for n, values in self._initial.items() if values.dtype.kind not in "biuf"):
            raise ValueError(f"{source}: {name!r} is not a number, or an array of numbers")
        self.arrays: State = {}

    def recall(self, new: Mask) -> State:
        """The arrays, in which the (episodes, rows) that are `new` begin again."""
        held = [self.arrays.get(name, np.empty(0)).shape for name in self._initial]
        if held != [(*new.shape, *values.shape) for values in self._initial.values()]:
            new = np.ones_like(new)
            self.arrays = {
                name: np.empty((*new.shape, *values.shape), values.dtype)
                for name, values in self._initial.items()
            }
        for name, values in self._initial.items() if new.any() else ():
            self.arrays[name][new] = values
        return self.arrays

    def __bool__(self) -> bool:
        return bool(self._initial)

    def part(self, initial: Mapping[str, ArrayLike]) -> "Memory":
        """Some of its arrays, not copied."""
        part = Memory(initial, self._source)
        part.arrays = {name: self.arrays[name] for name in initial}
        return part

    def call(self, decide: Callable[..., Any], seen: Any, row: Any) -> Any:
        """`decide(seen)`, with that row's memory as a second argument if there is one."""
        if not self:
            return decide(seen)
        # Copies, since a view would lead back to the other rows.
        own = {name: values[row].copy() for name, values in self.arrays.items()}
        decision = decide(seen, own)
        self._store(row, own)
        return decision

    def _store(self, row: Any, changed: Mapping[str, Any]) -> None:
        for name in changed.keys() ^ self.arrays.keys():
            raise ValueError(f"a memory must keep the keys of {self._source}, and {name!r} differs")
        for name, values in self.arrays.items():
            new, wanted = np.asarray(changed[name]), self._initial[name]
            if new.shape != wanted.shape or not np.can_cast(new.dtype, wanted.dtype, "same_kind"):
                raise ValueError(
                    f"memory[{name!r}] became {new.dtype} of shape {new.shape}, but "
                    f"{self._source} has {wanted.dtype} of shape {wanted.shape}"
                )
            values[row] = new


class Newcomers:
    """Tells from the observations alone where an episode begins, and whose row a new user has.

    With reports, their ages say so. Without, a user who holds a link is the same as before, and
    one who holds none is new if it has jumped. A newcomer is missed only if it takes over a row
    in the very slot in which that is left, and within a few slots' walk of the one who left.
    Without `jumps`, every such newcomer is missed, and any slot with no link begins an episode.
    """

    def __init__(self, config: Config, jumps: bool = True) -> None:
        self._jumps = jumps
        self._width_deg: Any = config.bs_beamwidth_deg
        if config.tiers:
            self._width_deg = Physics.of(config).bs_beamwidth_deg
        known = config.mobility_model in _AT_A_SET_SPEED and not config.trajectories
        self._come_and_go = config.mean_stay_s is not None or not known
        step_m = config.slot_s * (config.speed_m_s if known else _FASTEST_M_S)
        # What one step looks like from a BS at a seventh of the area's side. Most are further.
        self._turn_deg = min(math.degrees(7 * step_m / math.sqrt(math.prod(config.size_m))), 45)
        self._last: tuple[Mask, NDArray[Any]] | None = None
        self._asked: Any = False

    def find(self, observations: Observation) -> tuple[Mask, Mask]:
        """(episodes,) those that begin, and (episodes, users) the rows to clear."""
        present = observations["present"] > 0
        if not shows(observations, "handover"):
            return np.ones(present.shape[:-1], bool), np.ones_like(present)
        if shows(observations, "blockage"):
            new = observations["age_slots"][..., 0] == 0
            return new.all(axis=-1), new
        bearing_deg = observations["bs_beam"] * self._width_deg + observations["misalignment_deg"]
        last, self._last = self._last, (present, bearing_deg)
        last = self._last if last is None and self._asked is True else last
        if last is None or last[1].shape != bearing_deg.shape:
            return np.ones(present.shape[:-1], bool), np.ones_like(present)
        begun: Any
        stayed, alone = present & last[0], ~observations["links"].any(axis=-1)
        begun, jumped = alone.all(axis=-1), np.zeros_like(present)
        if not self._jumps:
            return begun, begun[..., None] | ~stayed
        if self._come_and_go or begun.any():
            turn_deg = np.abs((bearing_deg - last[1] + 180) % 360 - 180)
            jumped = alone & stayed & (np.median(turn_deg, axis=-1) > self._turn_deg + 1e-3)
        # Of any eligible requests, admission grants at least one.
        begun &= self._asked | (2 * jumped.sum(axis=-1) >= stayed.sum(axis=-1))
        return begun, begun[..., None] | ~stayed | (jumped & self._come_and_go)

    def resume(self) -> None:
        """Take the next observation for one in mid-episode, unless it has no link."""
        self._asked = True

    def note(self, observations: Observation, weights: NDArray[Any]) -> None:
        """Take in what the policy has asked for."""
        if not shows(observations, "blockage"):
            self._asked = ((weights > 0) & (observations["action_mask"] > 0)).any(axis=(-2, -1))
