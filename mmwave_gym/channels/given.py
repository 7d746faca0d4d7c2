"""Reset options: measured positions and paths in place of the random draw."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.config import Config
from mmwave_gym.kernels.generation import ABSENT, Supplied
from mmwave_gym.support.errors import unknown_name
from mmwave_gym.support.settings import x_and_y
from mmwave_gym.typing import Flags, Floats, State

_OPTIONS = ("user_positions", "path_loss_db", "departure_deg", "arrival_deg")
_NOTHING_SUPPLIED = Supplied()


class Given(NamedTuple):
    """The parts of a drop that are not left to chance. Per-user arrays have `max_users` rows."""

    positions_m: Floats | None = None  # (users, 2)
    present: Flags | None = None  # (users,), given with the positions
    path_loss_db: Floats | None = None  # (users, BSs)
    slots: NDArray[np.int64] | None = None  # of each drop of the batch, whose users are in place
    state: State | None = None  # with the slots: see `Source._episode_state`
    observe: bool = True  # see `generate_drops`
    angles_deg: tuple[Floats, Floats] | None = None  # (users, BSs) of departure and of arrival
    ground_keys: NDArray[np.uint64] | None = None  # name the blockers, if the keys are a tier's own
    in_place: bool = False  # the caller has put the users into the drops in some other way

    @property
    def placed(self) -> bool:
        """Whether the drops have their users already."""
        return self.slots is not None or self.positions_m is not None or self.in_place

    def supplied(self) -> Supplied:
        if self.path_loss_db is None:
            return _NOTHING_SUPPLIED
        angles_deg = [angle.reshape(1, -1) for angle in self.angles_deg or ()]
        return Supplied(self.path_loss_db.reshape(1, -1), ABSENT, *angles_deg)


_NOTHING = Given()


def read_options(config: Config, options: Mapping[str, Any] | None) -> Given:
    """Check the `options` of a reset, and merge them with the configuration's fixed users."""
    if not options and config.user_positions is None:
        return _NOTHING
    options = options or {}
    for name in options:
        if name not in _OPTIONS:
            raise unknown_name("reset option", name, _OPTIONS)
    positions, path_loss = options.get("user_positions"), options.get("path_loss_db")
    departure, arrival = options.get("departure_deg"), options.get("arrival_deg")
    if config.channel_map is not None:
        for name in _OPTIONS[1:]:
            if options.get(name) is not None:
                raise ValueError(f"{name} contradicts channel_map, which has its own paths")
    if config.trajectories is not None and positions is not None:
        raise ValueError("user_positions contradicts trajectories, which say who is where")
    if path_loss is None and (departure is not None or arrival is not None):
        raise ValueError("departure_deg and arrival_deg belong to paths: give path_loss_db too")
    if positions is None:
        positions = config.user_positions
    if positions is None and path_loss is None:
        return _NOTHING

    users, positions_m, present, path_loss_db = config.max_users, None, None, None
    angles_deg = None
    if positions is not None:
        positions_m = _numbers("user_positions", x_and_y("user_positions", positions))
        if config.user_count == "poisson" and positions_m.ndim == 2:
            users = min(len(positions_m), users)
        _check_shape("user_positions", positions_m, (users, 2), "users × 2")
        if not np.isfinite(positions_m).all():
            raise ValueError("user_positions contains NaN or infinity")
        config.check_inside("user_positions", positions_m)
        positions_m = _pad(positions_m, config.max_users)
        present = (np.arange(config.max_users) < users).astype(np.int8)
    if path_loss is not None:
        if config.blocker_fraction:
            raise ValueError(
                "path_loss_db already decides which links are blocked: set blocker_fraction=0"
            )
        path_loss_db = checked_loss_db("path_loss_db", path_loss, (users, config.num_bs))
        if angles_deg := checked_angles_deg("", departure, arrival, path_loss_db):
            angles_deg = (
                _pad(angles_deg[0], config.max_users),
                _pad(angles_deg[1], config.max_users),
            )
        path_loss_db = _pad(path_loss_db, config.max_users)
    return Given(positions_m, present, path_loss_db, angles_deg=angles_deg)


def checked_loss_db(name: str, values: Any, shape: tuple[int, ...]) -> Floats:
    """A copy of path losses of this `shape`: users × BSs, with or without drops before them."""
    loss_db = _numbers(name, values)
    _check_shape(name, loss_db, shape, " × ".join(("drops", "users", "BSs")[-len(shape) :]))
    if not (loss_db >= 0).all():
        raise ValueError(
            f"{name} contains NaN or a negative value: give losses, not gains, "
            "and inf where there is no path"
        )
    return loss_db


def checked_angles_deg(
    source: str, departure: Any, arrival: Any, loss_db: Floats
) -> tuple[Floats, Floats] | None:
    """The angles of the paths that have `loss_db`, in [0, 360]. `source` ends their names."""
    if departure is None and arrival is None:
        return None
    if departure is None or arrival is None:
        raise ValueError(f"departure_deg and arrival_deg{source} go together: give both or neither")

    def checked(name: str, values: Any) -> Floats:
        angle_deg = _numbers(name, values)
        _check_shape(name, angle_deg, loss_db.shape, "that of the losses")
        known = np.isfinite(angle_deg)
        if (np.isfinite(loss_db) > known).any():
            raise ValueError(f"{name} contains NaN or infinity on a link that has a path")
        return np.where(known, angle_deg, 0.0) % 360

    return checked(f"departure_deg{source}", departure), checked(f"arrival_deg{source}", arrival)


def _numbers(name: str, values: Any) -> Floats:
    try:
        if isinstance(values, np.ma.MaskedArray):  # what lies under a mask is no value
            values = np.ma.filled(values.astype(np.float64), np.nan)
        return np.array(np.asarray(values), np.float64, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a rectangular array of numbers") from None


def _check_shape(name: str, values: Floats, shape: tuple[int, ...], meaning: str) -> None:
    if values.shape != shape:
        raise ValueError(f"{name} has shape {values.shape}, expected {shape} ({meaning})")


def _pad(values: Floats, rows: int) -> Floats:
    return values if len(values) == rows else np.pad(values, ((0, rows - len(values)), (0, 0)))
