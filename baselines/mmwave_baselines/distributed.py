"""Policies whose code is handed no more than their information class allows."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave_baselines.memory import Memory, Newcomers
from mmwave_baselines.policy import Policy
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats, State


class Remembering(Policy):
    """Holds a memory for each user and each BS. Subclasses say what those are as they begin."""

    _kept_memories: tuple[Newcomers, Memory, Memory] | None = None
    _looks_for_jumps = True

    def initial_user_memory(self) -> Mapping[str, ArrayLike]:
        """Numbers and arrays, by name, that one user begins with. By default it has no memory."""
        return {}

    def seed(self, seed: int) -> None:
        """Restart `rng` for a drop, and clear the memories."""
        super().seed(seed)
        self._kept_memories = None

    def _initial_memories(self) -> tuple[Mapping[str, ArrayLike], Mapping[str, ArrayLike]]:
        return self.initial_user_memory(), {}

    def _all_memories(self) -> tuple[Newcomers, Memory, Memory]:
        if self._kept_memories is None:
            name, (of_user, of_bs) = type(self).__name__, self._initial_memories()
            self._kept_memories = (
                Newcomers(self.config, self._looks_for_jumps),
                Memory(of_user, f"{name}.initial_user_memory"),
                Memory(of_bs, f"{name}.initial_bs_memory"),
            )
        return self._kept_memories

    def _resume_memory(self, arrays: State) -> None:
        """Go on in mid-episode, with these as the users' memory."""
        newcomers, users, _ = self._all_memories()
        users.arrays = arrays
        newcomers.resume()

    def _recall_memory(self, observations: Observation) -> Memory:
        """The users' memory for this slot. Call it once in each, and then `_note_asked`."""
        newcomers, users, sites = self._all_memories()
        if users or sites:
            begun, new = newcomers.find(observations)
            users.recall(new)
            sites.recall(begun[..., None].repeat(observations["sinr_db"].shape[-1], axis=-1))
        return users

    def _note_asked(self, observations: Observation, weights: NDArray[Any]) -> Any:
        newcomers, *memories = self._all_memories()
        if any(memories):
            newcomers.note(observations, weights)
        return weights


class _Requesting(Remembering):
    @abstractmethod
    def request(self, row: Observation, *memory: Any, **_: Any) -> ArrayLike:
        """(BSs,) numbers from one user's row of the observation. One above 0 requests that link.

        `row` has the observation's keys: (BSs,) arrays for links, and scalars for the user. If the
        class has an `initial_user_memory`, a second argument is that user's own: change its
        entries, and they come back in the next slot.
        """

    def _requests(self, observations: Observation) -> Floats:
        """(drops, users, BSs), with nothing from absent users."""
        numbers, memory = np.zeros(observations["sinr_db"].shape), self._recall_memory(observations)
        for user in zip(*np.nonzero(observations["present"]), strict=True):
            # Copies, since a view would lead back to the other rows.
            row = {key: values[user].copy() for key, values in observations.items()}
            asked = memory.call(self.request, row, user)
            numbers[user] = self._checked("request", asked, self.config.num_bs)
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

    With an `initial_user_memory`, each user remembers from slot to slot. The memory is cleared when
    the user leaves, and when an episode begins.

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
        return self._note_asked(observations, self._requests(observations))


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

    Subclasses implement `request` and `grant`. Admission then applies its limits as usual. Users
    can remember as in `LocalPolicy`, and BSs likewise with an `initial_bs_memory`.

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

    def initial_bs_memory(self) -> Mapping[str, ArrayLike]:
        """Numbers and arrays, by name, that one BS begins an episode with. By default, none."""
        return {}

    @abstractmethod
    def grant(self, requests: Requests, *memory: Any, **_: Any) -> ArrayLike:
        """(requests,) weights from one BS: above 0 grants a link, and sets its part of its beam.

        If the class has an `initial_bs_memory`, a second argument is that BS's own. A BS that gets
        no request is not asked.
        """

    def weights(self, observations: Observation) -> Floats:
        return self._note_asked(
            observations, self._grants(observations, self._requests(observations))
        )

    def _initial_memories(self) -> tuple[Mapping[str, ArrayLike], Mapping[str, ArrayLike]]:
        return self.initial_user_memory(), self.initial_bs_memory()

    def _grants(self, observations: Observation, sent: Floats, backwards: bool = False) -> Floats:
        """(drops, users, BSs) answers. The order in which the BSs give them must not matter."""
        messages = sent * (observations["action_mask"] > 0)
        weights, memory = np.zeros(messages.shape), self._all_memories()[2]
        for drop, bs in np.argwhere((messages > 0).any(axis=1))[:: -1 if backwards else 1]:
            users = np.flatnonzero(messages[drop, :, bs] > 0)
            requests = Requests(
                observations["sinr_db"][drop, users, bs],
                observations["bs_beam"][drop, users, bs].astype(np.int32),
                observations["min_rate_mbps"][drop, users],
                messages[drop, users, bs],
            )
            requests.bs = int(bs)
            granted = memory.call(self.grant, requests, (drop, bs))
            weights[drop, users, bs] = self._checked("grant", granted, len(users))
        return weights
