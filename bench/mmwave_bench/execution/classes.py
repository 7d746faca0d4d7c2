"""Checking an information class by behaviour: what a decision may not use must not change it.

A probe asks a policy for the same decisions in two settings: the drop as it is, and among other
users in another order. A new class, or a new method of an interface, needs a line in `_PROBES`.
"""

import copy
import random
import sys
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import combinations
from operator import methodcaller
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from mmwave_baselines.distributed import OneRoundPolicy
from mmwave_baselines.policy import information_of, start_episode
from mmwave_bench.execution.playing import Timer, seed_global_generators
from mmwave_gym.spaces import Observation, as_batch
from mmwave_gym.typing import Floats

_Indices = NDArray[np.intp]
_Decide = Callable[[Any], Floats]  # a policy's decisions in one slot
_Play = Callable[[Sequence[_Decide]], list[Floats]]  # those of one episode, by a fresh policy

# An honest random policy fails a round once in 6,435 times, and must fail all of them.
_REPEATS, _ROUNDS = 8, 2
_ROUNDING = 1e-4  # a network's sums depend on their order


class _Settings(NamedTuple):
    """The same decisions twice, slot by slot."""

    usual: list[_Decide]
    changed: list[_Decide]


class _Crowd(NamedTuple):
    """Half of a drop's users, shuffled among copies of a few, which would skew any tally."""

    rows: _Indices  # the user who stands in each place
    users: _Indices
    places: _Indices  # one for each of `users`

    @classmethod
    def draw(cls, count: int, rng: np.random.Generator) -> "_Crowd":
        kept = rng.permutation(count)[: (count + 1) // 2]
        copies = rng.choice(kept[: 1 + count // 8], count - len(kept))
        rows = rng.permutation(np.concatenate([kept, copies]))
        return cls(rows, *np.unique(rows, return_index=True))


def _rows_of(observations: Observation, rows: Any) -> Observation:
    return {key: values[:, rows].copy() for key, values in observations.items()}


def _users(method: str, slots: Sequence[Observation], crowd: _Crowd, _: _Play) -> _Settings:
    """Each user's part of what `method` returns for whole observations."""

    def decide(slot: Observation, rows: Any, places: _Indices, policy: Any) -> Floats:
        return np.asarray(getattr(policy, method)(_rows_of(slot, rows)), float)[:, places].ravel()

    return _Settings(
        [partial(decide, slot, slice(None), crowd.users) for slot in slots],
        [partial(decide, slot, crowd.rows, crowd.places) for slot in slots],
    )


def _stations(slots: Sequence[Observation], crowd: _Crowd, play: _Play) -> _Settings:
    """Each BS's answer to the same requests, after other users and other BSs have had a turn."""

    def decide(
        slot: Observation, messages: Floats, rows: Any, backwards: bool, policy: Any
    ) -> Floats:
        policy._requests(_rows_of(slot, rows))
        return policy._grants(slot, messages, backwards).ravel()

    sent = list(zip(slots, play([methodcaller("_requests", slot) for slot in slots]), strict=True))
    return _Settings(
        [partial(decide, *pair, slice(None), False) for pair in sent],
        [partial(decide, *pair, crowd.rows, True) for pair in sent],
    )


def _cells(slots: Sequence[Observation], crowd: _Crowd, _: _Play) -> _Settings:
    """Each BS's settings. Here the rows, and so the crowd, are of BSs."""

    def decide(slot: Observation, rows: Any, places: _Indices, policy: Any) -> Floats:
        chosen, shape = policy.settings(_rows_of(slot, rows)), slot["load"].shape
        return np.ravel([np.broadcast_to(chosen[key], shape)[:, places] for key in sorted(chosen)])

    return _Settings(
        [partial(decide, slot, slice(None), crowd.users) for slot in slots],
        [partial(decide, slot, crowd.rows, crowd.places) for slot in slots],
    )


_Probe = Callable[[Sequence[Observation], _Crowd, _Play], _Settings]
_BY_USERS = "a user's requests changed with the other users, or with their order"
_BY_STATIONS = "a BS's answer to the same requests changed with the users or the BSs before it"
_PROBES: dict[str, dict[str, _Probe]] = {
    "local": {_BY_USERS: partial(_users, "weights")},
    "one-round": {_BY_USERS: partial(_users, "_requests"), _BY_STATIONS: _stations},
    "cell": {"a BS's settings changed with the other BSs, or with their order": _cells},
}


def class_fault(env: gym.Env, policy: Any, seed: int, timed: Timer) -> str:
    """How the policy used more than its class allows in this episode of `env`, or "".

    Raises:
        Exception: whatever the policy raises on the episode as it is.
    """
    information = information_of(policy)
    if information == "one-round" and not isinstance(policy, OneRoundPolicy):
        return ""  # one of our networks, which has no methods for users to write
    slots, rng = _slots(env, seed), np.random.default_rng(seed)
    method, key = ("settings", "load") if information == "cell" else ("weights", "present")
    play = partial(_play, _copier(policy), rng, timed)
    play([methodcaller(method, _rows_of(slot, slice(None))) for slot in slots])
    for fault, probe in _PROBES.get(information, {}).items():
        crowds = (_Crowd.draw(slots[0][key].shape[1], rng) for _ in range(_ROUNDS))
        try:
            if all(_differ(probe(slots, crowd, play), play) for crowd in crowds):
                return fault
        except Exception as error:  # on rows and requests that it could answer before
            return f"{fault} ({type(error).__name__})"
    return ""


def _slots(env: gym.Env, seed: int) -> list[Observation]:
    """An episode's observations, each as a batch of one. Users request all, and BSs are random."""
    env.action_space.seed(seed)
    (observation, _), slots, over = env.reset(seed=seed), [], False
    while not over:
        slots.append(_rows_of(as_batch(observation), slice(None)))
        action = observation.get("action_mask", env.action_space.sample())
        observation, _, terminated, truncated, _ = env.step(action)
        over = terminated or truncated
    return slots


def _differ(settings: _Settings, play: _Play) -> bool:
    """Whether the decisions differ between the settings by more than they do by chance."""

    def plays(times: int) -> Floats:
        # In two blocks, so that a tally that outlives the copies can differ between them too.
        return np.array([np.concatenate(play(slots)) for slots in settings for _ in range(times)])

    return bool(_varying(plays(1)).any()) and _halves_stand_out(plays(_REPEATS))


def _copier(policy: Any) -> Callable[[], Any]:
    """Makes copies that share its generators and nothing else.

    Without copies, a tally that is never cleared would pass for chance.
    """
    kinds: tuple[type, ...] = np.random.BitGenerator, np.random.Generator, np.random.RandomState
    kinds += (random.Random, getattr(sys.modules.get("torch"), "Generator", random.Random))
    copied: dict[int, Any] = {}
    try:
        copy.deepcopy(policy, copied)
    except Exception:  # it holds a lock, a file or the like
        return lambda: policy
    # Under its own id, deepcopy's memo lists the originals.
    shared = {id(part): part for part in copied[id(copied)] if isinstance(part, kinds)}
    return lambda: copy.deepcopy(policy, dict(shared))


def _play(
    copier: Callable[[], Any], rng: np.random.Generator, timed: Timer, slots: Sequence[_Decide]
) -> list[Floats]:
    """An episode's decisions, with random numbers that no other has had."""
    policy, seed = copier(), int(rng.integers(2**31))
    seed_global_generators(seed)
    timed(start_episode, policy, seed)
    # A generator that restarts from a constant would tie each draw to a place in the order.
    for number, value in enumerate(vars(policy).values()):
        if isinstance(value, np.random.Generator):
            value.bit_generator.state = type(value.bit_generator)([seed, number]).state
    return [timed(decide, policy) for decide in slots]


def _varying(plays: Floats) -> Any:
    return np.ptp(plays, axis=0) > _ROUNDING * np.maximum(np.abs(plays).max(axis=0), 0.1)


def _halves_stand_out(plays: Floats) -> bool:
    """A permutation test: no other way to halve the plays sets their means so far apart."""
    plays = plays[:, _varying(plays)]
    scaled = (plays - plays.mean(axis=0)) / plays.std(axis=0)
    distances = ((_halvings() @ (scaled @ scaled.T)) * _halvings()).sum(axis=1)
    return bool(distances[0] > distances[1:].max() + 1e-6)


@cache
def _halvings() -> Floats:
    """A row of ±1 for each. The first one sets the first half against the second."""
    plays = range(2 * _REPEATS)
    halves = [half for half in combinations(plays, _REPEATS) if 0 in half]
    return np.array([[1.0 if play in half else -1.0 for play in plays] for half in halves])
