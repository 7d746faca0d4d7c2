"""The network as one user meets it: its few best links, and its action on them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box, Discrete, Space
from numpy.typing import ArrayLike, NDArray

from mmwave_gym.config import Config
from mmwave_gym.features import shows
from mmwave_gym.kernels.places import keep_places
from mmwave_gym.model.actions import as_numbers, whole_choices
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import OBSERVED, Observation, further_keys, typed
from mmwave_gym.typing import Floats, Floats32, Ints

# Users' saved models depend on all of these numbers, and on the order of the features.
LINK_FEATURES = 4
_FEATURE_LIMIT = 5.0
# Learners start with noise of deviation 1. On a range of ±1 that would drown the weights, and
# they would learn to hide from it at the range's end.
_ACTION_LIMIT = 3.0
_WEIGHT_PER_UNIT = 5.0
# These keys become ln(1 + key / number). Any other is divided by its largest bound.
_LOGARITHMIC = {"age_slots": 2.0, "last_rate_mbps": 200.0, "backlog_mbit": 40.0, "waited_s": 0.2}


def user_spaces(num_links: int) -> tuple[Box, Space[Any]]:
    """One user's observation space and action space on MmWaveUA-v0."""
    return UserLayout(num_links).spaces()


def links_of(model: Any) -> int | None:
    """The `num_links` of the user spaces that `model` has, or None if it has other spaces."""
    observed, acted = (getattr(model, f"{kind}_space", None) for kind in ("observation", "action"))
    if not isinstance(acted, Box) or len(acted.shape) != 1:
        return None
    return acted.shape[0] if user_spaces(acted.shape[0]) == (observed, acted) else None


class UserLayout(NamedTuple):
    """What a user's row holds. Without tiers, it means the same in every network.

    Attributes:
        single: the action is one choice, and not a number for each link.
        link_keys: the task's own keys for each link, with their divisors. MmWaveUA-v0 has none.
        user_keys: likewise for each user.
        tiers: each BS's tier, where a task with slots has several.
    """

    num_links: int
    single: bool = False
    link_keys: Mapping[str, float] = {}
    user_keys: Mapping[str, float] = {}
    tiers: tuple[int, ...] = ()

    @classmethod
    def of(cls, config: Config, space: Any, num_links: int, single: bool) -> "UserLayout":
        """For an environment with this observation space."""
        keys = further_keys(space, OBSERVED, config.shape, config.shape[:1])
        keys |= {key: scale for key, scale in _LOGARITHMIC.items() if key in keys}
        if shows(keys, "blockage"):  # a link that is not eligible may still be worth a try
            keys["action_mask"] = 1.0
        by_user = {key: scale for key, scale in keys.items() if len(space[key].shape) == 1}
        by_link = {key: scale for key, scale in keys.items() if key not in by_user}
        tiers = Physics.of(config).tier.tolist() if config.tiers and shows(keys, "handover") else ()
        return cls(num_links, single, by_link, by_user, tuple(tiers))

    @property
    def slotted(self) -> bool:
        return shows(self.link_keys, "handover")

    @property
    def link_features(self) -> int:
        return LINK_FEATURES + 2 * self.slotted + bool(self.tiers) + len(self.link_keys)

    def spaces(self) -> tuple[Box, Space[Any]]:
        """Of one row's observation and action."""
        size = self.link_features * self.num_links + 1 + len(self.user_keys)
        seen = Box(-_FEATURE_LIMIT, _FEATURE_LIMIT, (size,), np.float32)
        if self.single:
            return seen, Discrete(self.num_links + 1)
        return seen, Box(-_ACTION_LIMIT, _ACTION_LIMIT, (self.num_links,), np.float32)


class UserView:
    """Each user's `num_links` links. Nothing here mixes users.

    In a lone drop they are the eligible ones of highest SINR, in the order of admission. Over
    slots, a link keeps its place until a clearly better one needs it.

    Args:
        places: (rows, num_links) 1 + the BS in each place, or 0, which this brings up to date. A
            task without slots needs none.

    Attributes:
        features: (rows, features), a row for each user of each drop.
    """

    _single = False

    def __init__(
        self, observations: Observation, layout: UserLayout | int, places: Ints | None = None
    ) -> None:
        layout = layout if isinstance(layout, UserLayout) else UserLayout(layout)
        self._shape, self._single = observations["sinr_db"].shape, layout.single
        rows = observations["present"].size
        self._action_shape = (rows, layout.num_links)
        if places is None:
            bs, filled = self._best_first(observations, layout.num_links)
        else:
            replaced = self._keep(observations, places)
            bs, filled = np.maximum(places - 1, 0), places > 0
        row, rank = self._slots = np.nonzero(filled)
        self._links = row, bs[row, rank]
        flat = bs + np.arange(0, rows * self._shape[-1], self._shape[-1])[:, None]

        def shown(key: str) -> NDArray[Any]:
            return observations[key].take(flat)

        sinr_db = shown("sinr_db")
        links = [filled, (sinr_db - 20) / 10, (shown("snr_db") - sinr_db) / 10]
        links.append(np.abs(shown("misalignment_deg")) / 5)
        if places is not None:
            best_db = np.maximum.reduce([*np.where(filled, sinr_db, -np.inf).T])
            links += [replaced, np.maximum(best_db[:, None] - sinr_db, 0) / 10]
        links += [np.take(layout.tiers, bs)] if layout.tiers else []
        links += [_scaled(key, shown(key), scale) for key, scale in layout.link_keys.items()]
        need = np.where(observations["present"] > 0, observations["min_rate_mbps"] / 100, 1)
        users = [np.log10(need)]
        users += [_scaled(k, observations[k], scale) for k, scale in layout.user_keys.items()]

        features = np.empty((rows, len(links) * layout.num_links + len(users)), np.float32)
        for number, values in enumerate(links):
            features[:, number : -len(users) : len(links)] = np.where(filled, values, 0)
        for number, values in enumerate(users, -len(users)):
            features[:, number] = values.ravel()
        self.features: Floats32 = features.clip(-_FEATURE_LIMIT, _FEATURE_LIMIT, out=features)

    def weights(self, actions: ArrayLike) -> Floats32:
        """(..., users, BSs) weights for an action of each row.

        Only ratios of weights matter, so the scale is logarithmic.

        Raises:
            ValueError: for a wrong shape, NaN or infinity.
        """
        levels = self._checked(actions)[self._slots].astype(np.float32)
        weights = np.zeros((len(self.features), self._shape[-1]), np.float32)
        weights[self._links] = (levels > 0) * _WEIGHT_PER_UNIT ** (levels - _ACTION_LIMIT)
        return weights.reshape(self._shape)

    def _best_first(self, observations: Observation, count: int) -> tuple[Any, Any]:
        eligible = observations["action_mask"].reshape(-1, self._shape[-1]) > 0
        lowest_first = np.where(eligible, -observations["sinr_db"].reshape(eligible.shape), np.inf)
        order = np.argsort(lowest_first, axis=1, kind="stable")
        bs = order[:, np.arange(count).clip(max=self._shape[-1] - 1)]
        return bs, np.arange(count) < eligible.sum(axis=1, keepdims=True)

    def _keep(self, observations: Observation, places: Ints) -> Any:
        candidate = observations["action_mask"] > 0
        if shows(observations, "blockage"):
            candidate |= observations["present"][..., None] > 0
        shape, replaced = (len(places), -1), np.empty(places.shape, np.int8)
        keep_places(
            typed(observations, "sinr_db", np.float32).reshape(shape),
            candidate.astype(np.int8, order="C").reshape(shape),
            typed(observations, "links", np.int8).reshape(shape),
            places,
            replaced,
        )
        return replaced

    def _checked(self, actions: ArrayLike) -> Floats:
        array, (rows, count) = as_numbers("actions", actions), self._action_shape
        expected = (rows,) if self._single else (rows, count)
        if array.shape != expected:
            meaning = "0 for no link or 1 + a place" if self._single else "a number for each place"
            raise ValueError(
                f"the actions have shape {array.shape}, expected {expected}: for each user, "
                f"{meaning} among its best links"
            )
        if self._single:
            chosen = whole_choices(array, count + 1)[:, None]
            return _ACTION_LIMIT * (chosen == np.arange(1, count + 1))
        if not np.isfinite(array).all():
            row = np.argmin(np.isfinite(array).all(axis=1))
            raise ValueError(f"the action in row {row} contains NaN or infinity")
        return array.clip(0.0, _ACTION_LIMIT)


def _scaled(key: str, values: NDArray[Any], scale: float) -> NDArray[Any]:
    scaled = np.divide(values, scale, dtype=np.float32)
    return np.log1p(scaled) if key in _LOGARITHMIC else scaled
