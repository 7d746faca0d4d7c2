"""A bound on a whole episode, switching costs included. docs/theory/episode.md has the proof."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from mmwave_baselines.arguments import checked
from mmwave_baselines.bounds.base import ON_TRUE_RATES, Bound, EpisodeSolution, Solution
from mmwave_baselines.bounds.fairness import FAIRNESS, REWARDS, Fairness, check_reward
from mmwave_baselines.bounds.first_order import descend
from mmwave_baselines.bounds.formulation import ROUNDING, true_problem
from mmwave_baselines.bounds.milp import Milp
from mmwave_baselines.bounds.sleeping import SleepingSlots
from mmwave_baselines.bounds.slots import Slots
from mmwave_baselines.bounds.solvers import DEFAULT_GAP, DEFAULT_TIME_LIMIT_S, SOLVERS, Options
from mmwave_baselines.bounds.timely import QueuedSlots
from mmwave_baselines.bounds.utility import Tangents, linear_utility
from mmwave_gym.envs.access import episodes_of, features_of
from mmwave_gym.envs.blockage import MmWaveUABlockageEnv
from mmwave_gym.envs.cells import MmWaveUACellsEnv
from mmwave_gym.envs.mobility import MmWaveUAMobilityEnv
from mmwave_gym.envs.traffic import MmWaveUATrafficEnv
from mmwave_gym.episodes import Episodes
from mmwave_gym.features import Scope
from mmwave_gym.model.controls import Controls
from mmwave_gym.model.drop import Drop
from mmwave_gym.model.rewards import TIMELY_LESS_ENERGY
from mmwave_gym.parts.base import BoundPart
from mmwave_gym.parts.blockage import admissible
from mmwave_gym.parts.traffic import CROWDING
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats, State

# An episode with more variables is cut into stretches, which keeps the memory under 1 GB.
_MAX_COLUMNS = 1_000_000
_OURS = (MmWaveUAMobilityEnv, MmWaveUABlockageEnv, MmWaveUATrafficEnv, MmWaveUACellsEnv)
_QUEUED: dict[str, type[QueuedSlots]] = {"timely": QueuedSlots, TIMELY_LESS_ENERGY: SleepingSlots}


def episode_bound(
    env: Any, *, time_limit_s: float = DEFAULT_TIME_LIMIT_S, gap: float = DEFAULT_GAP
) -> float:
    """A mean reward per slot that no policy exceeds, even one that knows the future.

    It counts switching costs, and does not disturb the episode. After `reset` it covers the whole
    episode. Later it covers the slots that remain, from the links that are then in place.

    Args:
        env: a task with movement, wrapped or not, with any parts and action of your own.
        time_limit_s: when to stop and return the best bound so far.
        gap: about how far above the relaxation's optimum, relatively, the bound may stay.

    Raises:
        ValueError: for another environment, a bad option, or a reward without a bound.
        gymnasium.error.ResetNeeded: before the first reset, or once the episode is over.

    Example:
        >>> env = gym.make("MmWaveUAMobility-v0", preset="small", episode_slots=1)
        >>> _ = env.reset(seed=0)
        >>> episode_bound(env) < upper_bound(env)  # every link is new
        True
    """
    given = {"time_limit_s": time_limit_s, "gap": gap}
    options = Options(**checked(Options, "solver option", given))
    if not _is_mobility(env):
        raise ValueError(
            "episode_bound needs a single MmWaveUAMobility-v0, or another of our tasks with "
            f"movement, got {env!r:.80}: for one drop, use upper_bound"
        )
    reward = env.unwrapped.reward
    queued = isinstance(reward, str) and reward in _QUEUED
    bound = Timely() if queued else Episode()
    bound.scope.check("episode_bound", features_of(env))
    return bound.solve_episode(env, reward if queued else check_reward(reward), options).bound


class Episode(Bound):
    """Plans an episode's slots together. Any other drop stands alone, as in the MILP."""

    rewards: tuple[str, ...] = REWARDS
    scope = Scope(
        models=(*ON_TRUE_RATES.models, "handover", "blockage", "own movement"),
        ignores=("recovery", "traffic", "cells", "own parts", "own action"),
    )

    def solve(self, drop: Drop, reward: str, options: Options) -> Solution:
        alone = Fairness() if reward == FAIRNESS else Milp()
        return alone.solve(drop, reward, options._replace(solver="highs"))

    def solve_episode(self, env: Any, reward: str, options: Options) -> EpisodeSolution:
        if not _is_mobility(env) and reward not in _QUEUED:
            return super().solve_episode(env, reward, options)
        started, config, count = time.perf_counter(), env.unwrapped.config, _slots_left(env)
        bound, estimate, finished = 0.0, 0.0, True
        crowding = float(episodes_of(env).state.get(CROWDING, [1])[0])
        new_slots = partial(_QUEUED[reward], crowding=crowding) if reward in _QUEUED else Slots
        slots, crude = new_slots(config), 0.0
        # A subclass may have other costs of switching, so it is bounded with none.
        future = _future(episodes_of(env), count, with_costs=_is_mobility(env))
        for done, (seen, new_mbps, kept_mbps, state) in enumerate(future, 1):
            if isinstance(slots, QueuedSlots):
                alone = slots.add_queued(seen, new_mbps, kept_mbps, state["waiting_mbit"][0])
                size = abs(alone) + config.energy_weight * (reward == TIMELY_LESS_ENERGY)
            else:
                top_mbps = ROUNDING * np.maximum(new_mbps, kept_mbps).sum(axis=1)
                if reward == FAIRNESS:
                    utility = Tangents(config, top_mbps, per_octave=2).utility()
                else:
                    utility = linear_utility(config, reward, seen["present"])
                slots.add(seen, utility, new_mbps, kept_mbps)
                alone = utility.value(top_mbps)  # every link with a beam to itself
                size = abs(alone) + abs(utility.offset)
            crude += alone
            bound += 1e-12 * size  # more than any sum's rounding
            if done == count or (slots.columns > _MAX_COLUMNS and done % _period(env) == 0):
                left_s = started + options.time_limit_s * done / count - time.perf_counter()
                found = descend(slots.program(), options.gap, left_s)
                bound, estimate = bound + min(found.bound, crude), estimate + found.estimate
                finished &= found.finished
                slots, crude = new_slots(config), 0.0
        gap = abs(bound - estimate) / (max(abs(bound), abs(estimate)) or 1)
        return EpisodeSolution(bound / count, gap, "optimal" if finished else "time_limit")


class Timely(Episode):
    """The only bound on these rewards: a slot's worth depends on the queues that it inherits."""

    rewards, solvers = tuple(_QUEUED), (*SOLVERS, "prices")
    scope = Scope(
        (*Episode.scope.models, "traffic", "cells"), ignores=("recovery", "own parts", "own action")
    )

    def solve(self, drop: Drop, reward: str, options: Options) -> Solution:
        raise ValueError(f"reward={reward!r} has no bound for one slot: use episode_bound")


def _is_mobility(env: Any) -> bool:
    # Not a subclass either: the proof rests on our own rules.
    return type(getattr(env, "unwrapped", env)) in _OURS


def _period(env: Any) -> int:
    """The slots of one step."""
    return env.unwrapped.config.decision_slots if "cells" in features_of(env) else 1


def _slots_left(env: Any) -> int:
    slots = done = env.unwrapped.config.episode_slots
    period = _period(env)
    with suppress(gym.error.ResetNeeded):
        done = int(episodes_of(env).state["slot"][0])
    while isinstance(env, gym.Wrapper):
        if isinstance(env, gym.wrappers.TimeLimit):  # a part may earn more than the whole
            slots = min(slots, env._max_episode_steps * period)
        env = env.env
    if done >= slots:
        raise gym.error.ResetNeeded("no episode is under way: call env.reset() first")
    return slots - done


def _future(
    episodes: Episodes, count: int, with_costs: bool
) -> Iterator[tuple[Observation, Floats, Floats, State]]:
    """For each coming slot: its observation, its links' true rates when new and when kept, and the
    parts' state if nothing has been admitted until then."""
    # Users' parts can only take away, and nothing that they do changes what is to come.
    ours = [kind for kind in episodes.kinds if issubclass(kind, BoundPart)]
    episodes, config = episodes.extract(episodes.batch.rows, ours), episodes.config
    # What is kept in the coming slot is settled already.
    new = kept = episodes.observe_one()
    for _ in range(count):
        eligible = admissible(config, new)
        rate_mbps = true_problem(episodes.drop().revealed()).rate_mbps * eligible
        yield (
            new | {"action_mask": eligible.view(np.int8)},
            rate_mbps * new["airtime"] if with_costs else rate_mbps,
            rate_mbps * kept["airtime"] if with_costs else rate_mbps,
            episodes.state,
        )
        # Admitting nothing adds no reports, and a report between sweeps can only bar a link.
        outcome = episodes.step(Controls(np.zeros((1, *config.shape), np.float32)))[0]
        # The environment's own rule says what a switch costs, and whose row a newcomer took.
        new, kept = episodes.observe_one(), episodes.observe_one()
        episodes.recall(replace(outcome, shares=eligible.astype(np.float32)), kept)
