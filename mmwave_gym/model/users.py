"""The network as one user meets it: its few best links, its action on them, and its reward."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from mmwave_gym.kernels.difference import score_differences
from mmwave_gym.model.actions import as_numbers
from mmwave_gym.model.batch import DropBatch
from mmwave_gym.model.outcome import Outcome
from mmwave_gym.spaces import Observation
from mmwave_gym.support.threads import run_in_parts
from mmwave_gym.typing import Floats, Floats32

# Users' saved models depend on all of these numbers, and on the order of the features.
LINK_FEATURES = 4
_FEATURE_LIMIT = 5.0
# Learners start with noise of deviation 1. On a range of ±1 that would drown the weights, and
# they would learn to hide from it at the range's end.
_ACTION_LIMIT = 3.0
_WEIGHT_PER_UNIT = 5.0


def user_spaces(num_links: int) -> tuple[Box, Box]:
    """One user's observation space and action space."""
    return (
        Box(-_FEATURE_LIMIT, _FEATURE_LIMIT, (LINK_FEATURES * num_links + 1,), np.float32),
        Box(-_ACTION_LIMIT, _ACTION_LIMIT, (num_links,), np.float32),
    )


def links_of(model: Any) -> int | None:
    """The `num_links` of the user spaces that `model` has, or None if it has other spaces."""
    observed, acted = (getattr(model, f"{kind}_space", None) for kind in ("observation", "action"))
    if not isinstance(acted, Box) or len(acted.shape) != 1:
        return None
    return acted.shape[0] if user_spaces(acted.shape[0]) == (observed, acted) else None


class UserView:
    """Each user's `num_links` eligible links of highest SINR, in the order of admission.

    Nothing here mixes users or reads a `Config`, so a row means the same in every network.

    Attributes:
        features: (rows, 4 × num_links + 1), a row for each user of each drop.
    """

    def __init__(self, observations: Observation, num_links: int) -> None:
        self._shape = observations["sinr_db"].shape
        eligible, sinr_db, snr_db, misalignment_deg = (
            observations[key].reshape(-1, self._shape[-1])
            for key in ("action_mask", "sinr_db", "snr_db", "misalignment_deg")
        )
        rows = len(eligible)
        order = np.argsort(np.where(eligible > 0, -sinr_db, np.inf), axis=1, kind="stable")
        row, rank = np.nonzero(np.arange(num_links) < (eligible > 0).sum(axis=1, keepdims=True))
        self._slots, self._links = (row, rank), (row, order[row, rank])
        self._action_shape = (rows, num_links)

        links = np.zeros((rows, num_links, LINK_FEATURES), np.float32)
        links[row, rank, 0] = 1
        links[row, rank, 1] = (sinr_db[self._links] - 20) / 10
        links[row, rank, 2] = (snr_db[self._links] - sinr_db[self._links]) / 10
        links[row, rank, 3] = np.abs(misalignment_deg[self._links]) / 5
        need = np.where(observations["present"] > 0, observations["min_rate_mbps"] / 100, 1)
        features = np.column_stack([links.reshape(rows, -1), np.log10(need).ravel()])
        self.features: Floats32 = features.clip(-_FEATURE_LIMIT, _FEATURE_LIMIT).astype(np.float32)

    def weights(self, actions: ArrayLike) -> Floats32:
        """(..., users, BSs) weights for (rows, num_links) actions.

        Only ratios of weights matter, so the scale is logarithmic.

        Raises:
            ValueError: for a wrong shape, NaN or infinity.
        """
        levels = self._checked(actions)[self._slots].astype(np.float32)
        weights = np.zeros((len(self.features), self._shape[-1]), np.float32)
        weights[self._links] = (levels > 0) * _WEIGHT_PER_UNIT ** (levels - _ACTION_LIMIT)
        return weights.reshape(self._shape)

    def _checked(self, actions: ArrayLike) -> Floats:
        array = as_numbers("actions", actions)
        if array.shape != self._action_shape:
            raise ValueError(
                f"the actions have shape {array.shape}, expected {self._action_shape}: "
                "for each user, a number for each of its best links"
            )
        if not np.isfinite(array).all():
            row = np.argmin(np.isfinite(array).all(axis=1))
            raise ValueError(f"the action in row {row} contains NaN or infinity")
        return array.clip(0.0, _ACTION_LIMIT)


def difference_rewards(batch: DropBatch, weights: Floats32) -> Floats:
    """(drops, users) in Gbps: the objective, less the objective without that user's requests."""
    differences_mbps = np.empty(weights.shape[:2])

    def work(part: slice) -> None:
        results_mbps = differences_mbps[part]
        score_differences(batch.radio, batch.arrays, part.start, weights[part], results_mbps)

    run_in_parts(work, len(weights), batch.links, batch.threads)
    return differences_mbps / 1000


def own_rewards(outcome: Outcome) -> Floats:
    """(drops, users) in Gbps: each user's term of the objective."""
    penalty_mbps = outcome.config.penalty_mbps * (1 - outcome.user_satisfaction)
    return outcome.present * (outcome.user_rate_mbps - penalty_mbps) / 1000
