"""A channel map, its file, and how it is known by its content."""

import hashlib
import io
import json
import os
import re
from collections import deque
from collections.abc import Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import Any, BinaryIO
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave_gym.maps import checks
from mmwave_gym.support.archive import Arrays, pack, unpack
from mmwave_gym.support.atomic import replacing
from mmwave_gym.support.errors import unknown_name

REACH_M = 15.0  # how far a moving user may be from the point whose channel it has

_KIND = "channel-map"
_MAX_MB = 900  # the largest map that `checks` admits
_SHIPPED = Path(__file__).parent
_TABLES = ("bs_positions", "points", "path_loss_db", "departure_deg", "arrival_deg")
_FLAGS = ("test_points", "buildings")
_NOTES = ("bounds_m", "carrier_ghz", "bs_height_m", "user_height_m", "name", "credit", "made_by")
_NAMED_VERSION = 2  # of a file with bs_names. One without stays at 1, and keeps its checksum.
_MARK = "sha256:"
_SAME_POINT_M = 0.01
_SAMPLE_POINTS = 10_000

# By id, since a set would forget a map when an equal one that came before it goes.
_in_memory: WeakValueDictionary[int, "ChannelMap"] = WeakValueDictionary()
# So that a stored configuration finds a map that was loaded for it, and not kept.
_lately_read: deque["ChannelMap"] = deque(maxlen=4)


class ChannelMap:
    """The strongest path from each BS to each of many points. See docs/how-to/cities.md.

    A map is immutable, and equal to any other with the same content. Each argument is also an
    attribute. Positions are in metres, in any frame, and environments keep that frame. Azimuths
    are in degrees within ±360, counter-clockwise from +x. Those of a link with no path become 0.

    Args:
        bs_positions: (BSs, 2).
        points: (points, 2), where users may stand.
        path_loss_db: (points, BSs) between isotropic antennas; inf where there is no path.
        departure_deg: (points, BSs), the direction in which the path leaves the BS.
        arrival_deg: (points, BSs), from the point toward where the wave comes from.
        test_points: (points,) True for those that training leaves out. By default, none.
        bounds_m: the area, as (least x, least y, greatest x, greatest y). By default, 10 m
            around the points and sites.
        buildings: (rows, columns) True under a roof, for pictures. It covers `bounds_m`, and
            row 0 has the least y.
        carrier_ghz: the frequency at which the losses hold.
        bs_height_m: of the BSs' antennas.
        user_height_m: of the users' antennas.
        name: a short title.
        credit: the source of the data, and its licence. Pictures show its first line.
        made_by: the command or method that made the map.
        bs_names: one for each BS, the default of the configuration's field of that name.

    Raises:
        ValueError: for a wrong shape, NaN, gains in place of losses, radians in place of degrees,
            or more than 20 million points × BSs.

    Example:
        >>> sites, points = [[0, 0]], [[30, 0], [0, 40]]
        >>> street = ChannelMap(sites, points, [[91], [99]], [[0], [45]], [[180], [315]])
        >>> gym.make("MmWaveUA-v0", channel_map=street, num_users=5).unwrapped.config.shape
        (5, 1)
    """

    def __init__(
        self,
        bs_positions: ArrayLike,
        points: ArrayLike,
        path_loss_db: ArrayLike,
        departure_deg: ArrayLike,
        arrival_deg: ArrayLike,
        *,
        test_points: ArrayLike | None = None,
        bounds_m: ArrayLike | None = None,
        buildings: ArrayLike | None = None,
        carrier_ghz: float | None = None,
        bs_height_m: float | None = None,
        user_height_m: float | None = None,
        name: str = "",
        credit: str = "",
        made_by: str = "",
        bs_names: Sequence[str] | None = None,
    ) -> None:
        self.bs_positions = checks.positions("bs_positions", bs_positions)
        self.points = checks.positions("points", points)
        self.path_loss_db, self.departure_deg, self.arrival_deg = checks.paths(
            (len(self.points), len(self.bs_positions)), path_loss_db, departure_deg, arrival_deg
        )
        self.test_points = checks.held_out(test_points, len(self.points))
        if buildings is not None and bounds_m is None:
            raise ValueError("buildings needs bounds_m, the area that it covers")
        self.bounds_m = checks.bounds(bounds_m, self.bs_positions, self.points)
        self.buildings = checks.raster(buildings)
        self.carrier_ghz = checks.positive("carrier_ghz", carrier_ghz)
        self.bs_height_m = checks.positive("bs_height_m", bs_height_m, zero_too=True)
        self.user_height_m = checks.positive("user_height_m", user_height_m, zero_too=True)
        self.name = checks.text("name", name, 60)
        self.credit = checks.text("credit", credit)
        self.made_by = checks.text("made_by", made_by)
        self.bs_names = checks.names(bs_names, len(self.bs_positions))

        content = hashlib.sha256(json.dumps(self._notes()).encode())
        for key, array in self._arrays().items():
            array.flags.writeable = False
            content.update(f"{key}{array.shape}".encode())
            content.update(array.data)
        self._digest = content.hexdigest()[:32]
        _in_memory[id(self)] = self

    @classmethod
    def load(cls, name_or_path: str | os.PathLike[str]) -> "ChannelMap":
        """A shipped map, such as "munich", or the file at a path. Write "./munich" for a file.

        Raises:
            FileNotFoundError: if there is nothing at the path.
            ValueError: for an unknown name, or a file that is damaged, too large or too new.
        """
        if isinstance(name_or_path, str) and name_or_path in shipped_maps():
            return _shipped(name_or_path)
        path = Path(name_or_path).expanduser()
        if path.is_file():
            return _read(path)
        if name_or_path == path.stem and not path.exists():
            raise unknown_name("channel map", name_or_path, shipped_maps())
        raise FileNotFoundError(f"there is no channel map at {path}")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the map, atomically and exactly. Values that fit float32 take half the room."""
        with replacing(Path(path).expanduser()) as file:
            file.write(self._packed)

    def replace(self, **changes: Any) -> "ChannelMap":
        """A copy with some arguments changed, as in `city.replace(test_points=x_m > 0)`.

        Other `bs_positions` lose the `bs_names`, unless those are given too.
        """
        if not np.array_equal(changes.get("bs_positions", self.bs_positions), self.bs_positions):
            changes = {"bs_names": None} | changes
        return ChannelMap(**self._arrays() | self._notes() | changes)

    def point_numbers(self, positions_m: ArrayLike, name: str = "positions_m") -> NDArray[np.int64]:
        """(n,) the rows of `points` at (n, 2) positions, which may be 1 cm off.

        Raises:
            ValueError: about `name`, if a position has no point, or several that differ.
        """
        at_m = np.reshape(positions_m, (-1, 2))
        off_m, numbers = self._tree.query(at_m)
        for row in np.flatnonzero(off_m > _SAME_POINT_M)[:1]:
            raise ValueError(
                f"{name}[{row}] = {at_m[row].tolist()} is not a point of the channel map: the "
                f"nearest is {self.points[numbers[row]].tolist()}, {off_m[row]:.2f} m away"
            )
        for row, near in enumerate(self._tree.query_ball_point(self.points[numbers], 0)):
            if len(near) > 1 and any(
                (table[near] != table[near[0]]).any()
                for table in (self.path_loss_db, self.departure_deg, self.arrival_deg)
            ):
                raise ValueError(
                    f"{name}[{row}] = {at_m[row].tolist()} is ambiguous: the channel map has "
                    f"{len(near)} points there, with different paths"
                )
        return numbers

    def _spacing_m(self, share: float = 0.5) -> float:
        """The distance within which this `share` of the points have another; else inf."""
        sample_m = self.points[:: len(self.points) // _SAMPLE_POINTS + 1]
        return float(np.quantile(self._tree.query(sample_m, [2])[0], share, method="nearest"))

    @property
    def fingerprint(self) -> str:
        """The name and a checksum of the content, by which runs and caches know the map."""
        return f"{self.name} {_MARK}{self._digest}".lstrip()

    def _arrays(self) -> Arrays:
        present = (key for key in (*_TABLES, *_FLAGS) if getattr(self, key) is not None)
        return {key: getattr(self, key) for key in present}

    def _notes(self) -> dict[str, Any]:
        names = {} if self.bs_names is None else {"bs_names": self.bs_names}
        return {key: getattr(self, key) for key in _NOTES} | names

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.points)

    @cached_property
    def _packed(self) -> bytes:
        arrays = {key: _narrowed(array) for key, array in self._arrays().items()}
        header = self._notes() | {"checksum": self._digest}
        if self.bs_names is not None:
            header["version"] = _NAMED_VERSION
        with io.BytesIO() as file:
            pack(file, _KIND, header, arrays, deflate=True)
            return file.getvalue()

    def __setattr__(self, name: str, value: Any) -> None:
        if hasattr(self, "_digest"):
            raise AttributeError(f"a ChannelMap is read-only: use replace({name}=...)")
        super().__setattr__(name, value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ChannelMap) and self._digest == other._digest

    def __hash__(self) -> int:
        return int(self._digest[:15], 16)

    def __repr__(self) -> str:
        points, sites = self.path_loss_db.shape
        return f"<ChannelMap {self.fingerprint}: {points:,} points, {sites:,} BSs>"

    def __deepcopy__(self, _: dict[int, Any]) -> "ChannelMap":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # The content travels, so a worker needs no file, and cannot meet one that has changed.
        return _unpickled, (self._digest, self._packed)


def shipped_maps() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.npz"))


def is_fingerprint(text: str) -> bool:
    return re.search(f"(^| ){_MARK}[0-9a-f]{{32}}$", text) is not None


def find_map(value: Any) -> ChannelMap:
    """The map that a configuration means by an object, a name, a path or a stored fingerprint."""
    if isinstance(value, ChannelMap):
        return value
    if not isinstance(value, str | os.PathLike) or value == "":
        raise ValueError(f"channel_map must be a name, a path or a ChannelMap, not {value!r:.60}")
    if not (isinstance(value, str) and is_fingerprint(value)):
        return ChannelMap.load(value)
    name, _, digest = value.rpartition(_MARK)
    if name.strip() in shipped_maps():
        _shipped(name.strip())
    found = _loaded(digest)
    if found is None:
        raise ValueError(
            f"it needs the channel map {value!r}, and no map that was given or loaded has that "
            "content: use the file that holds it"
        )
    return found


def _loaded(digest: str) -> ChannelMap | None:
    return next((one for one in list(_in_memory.values()) if one._digest == digest), None)


@cache
def _shipped(name: str) -> ChannelMap:
    return _read(_SHIPPED / f"{name}.npz")


def _unpickled(digest: str, packed: bytes) -> ChannelMap:
    return _loaded(digest) or _read(io.BytesIO(packed))


def _read(source: Path | BinaryIO) -> ChannelMap:
    header, arrays = unpack(source, _KIND, _MAX_MB, _NAMED_VERSION)
    try:
        for key in _TABLES:
            if key not in arrays:
                raise ValueError(f"it has no {key}")
        parts: dict[str, Any] = {key: arrays[key] for key in (*_TABLES, *_FLAGS) if key in arrays}
        parts |= {key: header[key] for key in (*_NOTES, "bs_names") if key in header}
        loaded = ChannelMap(**parts)
        # A zip checks each member, but not its list of them: an optional array could go unnoticed.
        if header.get("checksum", loaded._digest) != loaded._digest:
            raise ValueError("it is damaged, or was edited: its content and checksum differ")
    except ValueError as error:
        raise ValueError(f"{source} is not a valid channel map: {error}") from None
    loaded = _loaded(loaded._digest) or loaded  # many environments then share one copy
    _lately_read.append(loaded)
    return loaded


def _narrowed(array: np.ndarray) -> np.ndarray:
    if array.dtype != np.float64:
        return array
    with np.errstate(over="ignore"):
        single = array.astype(np.float32)
    return single if np.array_equal(single, array) else array
