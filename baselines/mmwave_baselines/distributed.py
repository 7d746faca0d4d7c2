"""Policies whose code is handed no more than their information class allows."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave_baselines.policy import Policy
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats


class _Requesting(Policy):
    @abstractmethod
    def request(self, row: Observation) -> ArrayLike:
        """(BSs,) numbers from one user's row of the observation. One above 0 requests that link.

        `row` has the observation's keys: (BSs,) arrays for links, and scalars for the user.
        """

    def _requests(self, observations: Observation) -> Floats:
        """(drops, users, BSs), with nothing from absent users."""
        numbers = np.zeros(observations["sinr_db"].shape)
        for user in zip(*np.nonzero(observations["present"]), strict=True):
            # Copies, since a view would lead back to the other rows.
            row = {key: values[user].copy() for key, values in observations.items()}
            numbers[user] = self._checked("request", self.request(row), self.config.num_bs)
        return numbers

    def _checked(self, method: str, values: ArrayLike, count: int) -> Floats:
        array = np.asarray(values, float)
        if array.shape != (count,) or not np.isfinite(array).all():
            raise ValueError(
                f"{type(self).__name__}.{method} must return {count} finite numbers, "
                f"got {values!r:.60}"
            )
        return array


class LocalPolicy(_Requesting):
    """Each user decides alone: subclasses implement `request`, whose numbers are its weights.

    Raises:
        ValueError: when called, if `request` returns a wrong shape, NaN or infinity.

    Example:
        >>> class Best(LocalPolicy):
        ...     def request(self, row):
        ...         return row["sinr_db"] == row["sinr_db"].max()
        >>> env = gym.make("MmWaveUA-v0", preset="small")
        >>> Best.information, int(Best(env)(env.reset(seed=0)[0]).sum())
        ('local', 15)
    """

    information = "local"

    def weights(self, observations: Observation) -> Floats:
        return self._requests(observations)


class _Arrays(NamedTuple):
    sinr_db: NDArray[np.float32]
    beam: NDArray[np.int32]
    min_rate_mbps: NDArray[np.float32]
    message: Floats


class Requests(_Arrays):
    """What reaches one BS: the requests for its eligible links. Every array is (requests,).

    Attributes:
        sinr_db: as observed.
        beam: the BS's beam toward the user.
        min_rate_mbps: what the user needs.
        message: the number that the user sent, above 0.
        bs: not an array, but the number of this BS, for `Physics`.
    """

    bs = 0  # outside the tuple, which programs unpack into four


class OneRoundPolicy(_Requesting):
    """Users send a number with each request, then each BS answers alone.

    Subclasses implement `request` and `grant`. Admission then applies its limits as usual.

    Raises:
        ValueError: when called, if either returns a wrong shape, NaN or infinity.

    Example:
        >>> class Loudest(OneRoundPolicy):
        ...     def request(self, row):
        ...         return row["action_mask"] / max(row["action_mask"].sum(), 1)
        ...
        ...     def grant(self, requests):
        ...         return requests.message == requests.message.max()
        >>> env = gym.make("MmWaveUA-v0", preset="small")
        >>> Loudest.information, Loudest(env)(env.reset(seed=0)[0]).shape
        ('one-round', (15, 4))
    """

    information = "one-round"

    @abstractmethod
    def grant(self, requests: Requests) -> ArrayLike:
        """(requests,) weights from one BS: above 0 grants a link, and sets its part of its beam."""

    def weights(self, observations: Observation) -> Floats:
        return self._grants(observations, self._requests(observations))

    def _grants(self, observations: Observation, sent: Floats, backwards: bool = False) -> Floats:
        """(drops, users, BSs) answers. The order in which the BSs give them must not matter."""
        messages = sent * (observations["action_mask"] > 0)
        weights = np.zeros(messages.shape)
        for drop, bs in np.argwhere((messages > 0).any(axis=1))[:: -1 if backwards else 1]:
            users = np.flatnonzero(messages[drop, :, bs] > 0)
            requests = Requests(
                observations["sinr_db"][drop, users, bs],
                observations["bs_beam"][drop, users, bs].astype(np.int32),
                observations["min_rate_mbps"][drop, users],
                messages[drop, users, bs],
            )
            requests.bs = int(bs)
            weights[drop, users, bs] = self._checked("grant", self.grant(requests), len(users))
        return weights
