"""The filter on batches of observations, with one memory for each environment."""

from typing import NamedTuple

import numpy as np

from mmwave_baselines.planning.tracking.geometry import aim, locate
from mmwave_baselines.planning.tracking.modes import (
    DISTANCE,
    MODES,
    MOMENTS,
    PRIORS,
    Dynamics,
    advance,
    describe,
    dynamics_of,
    fill_priors,
    forget,
    observe,
)
from mmwave_baselines.planning.tracking.seen import Seen, can_follow, seen_of, strongest
from mmwave_gym.config import Config
from mmwave_gym.kernels.jit import hot_kernel, stage
from mmwave_gym.kernels.radio import Radio
from mmwave_gym.physics import Physics, radio_of
from mmwave_gym.registry import BLOCKAGE, TASKS
from mmwave_gym.spaces import Observation, check_observation, typed
from mmwave_gym.typing import Floats, Floats32, Ints

# For a user whose bearings do not cross, as with a single BS.
_GUESSED_M, _GUESS_DOUBT_DB2 = 100.0, 12.0**2
_AGEING_DB2 = 1.0  # for each slot of a report that was made before the tracker looked


class Beliefs(NamedTuple):
    """About the coming slot. Arrays are float32 (envs, users, BSs), and 0 for absent users.

    Attributes:
        blocked: the chance that a person is in the way.
        los: the chance of line of sight, people aside.
        clear_snr_db: the mean of the SNR that the link has when nobody is in the way.
        spread_db: the standard deviation of that.
        usable: the chance that the true SNR reaches `min_snr_db`.
        rate_mbps: the expected rate with a whole beam, full airtime and no interference.
        distance_m: along the ground, from where the user's bearings cross.
        mode_chance: (envs, 4, users, BSs) for LOS clear, LOS blocked, NLOS clear, NLOS blocked.
        mode_snr_db: likewise, the mean SNR in each mode.
        mode_spread_db: likewise, its standard deviation.
    """

    blocked: Floats32
    los: Floats32
    clear_snr_db: Floats32
    spread_db: Floats32
    usable: Floats32
    rate_mbps: Floats32
    distance_m: Floats32
    mode_chance: Floats32
    mode_snr_db: Floats32
    mode_spread_db: Floats32


def certain_beliefs(config: Config, observations: Observation) -> Beliefs:
    """Those of a policy that takes the observed channel for the true one."""
    snr_db, usable = (typed(observations, key, np.float32) for key in ("snr_db", "action_mask"))
    rate_mbps, none = usable * Physics.of(config).rate_mbps(snr_db).astype(np.float32), 0 * usable
    chance, mode_snr_db = np.stack([none + 1, none, none, none], 1), np.stack([snr_db] * MODES, 1)
    summary = none, none + 1, snr_db, none, usable, rate_mbps, none
    return Beliefs(*summary, chance, mode_snr_db, 0 * chance)


class _Memory(NamedTuple):
    moments: Floats  # (envs, MODES, MOMENTS, links)
    priors: Floats  # (envs, PRIORS, links)
    snr_db: Floats32  # the last observation's, like the next two
    age_slots: Ints  # -1 before the first
    misalignment_deg: Floats32


class LinkTracker:
    """A Bayesian filter for the links of MmWaveUABlockage-v0, from observations and `config` alone.

    Show it every slot's observations in turn. A user's memory restarts when its reports have age
    0, as after any reset, or ages that cannot follow from the last ones. An observation that is
    shown twice in a row counts once.

    Example:
        >>> envs = gym.make_vec("MmWaveUABlockage-v0", 8, preset="small")
        >>> tracker = LinkTracker(envs.unwrapped.config)
        >>> tracker.update(envs.reset(seed=0)[0]).blocked.shape
        (8, 15, 4)
    """

    def __init__(self, config: Config) -> None:
        if config.channel_map is not None:
            raise ValueError(
                "LinkTracker takes every path for a straight line, so it does not model movement "
                "on a map (channel_map)"
            )
        self.config, self._law = config, dynamics_of(TASKS.find(BLOCKAGE).configure(config))
        self.reset()

    def reset(self) -> None:
        """Forget everything. So does a batch of another size."""
        self._memory: _Memory | None = None

    def update(self, observations: Observation) -> Beliefs:
        """Take in a slot's observations, which have a leading axis of environments.

        Raises:
            ValueError: if they are not MmWaveUABlockage-v0's, or not of this network.
        """
        check_observation(observations, self.config, batched=True)
        envs, *shape = np.shape(observations["snr_db"])
        if np.shape(observations.get("age_slots", ())) != (envs, *shape):
            raise ValueError("tracking links needs age_slots, as MmWaveUABlockage-v0 observes it")
        seen = seen_of(observations)
        links = seen.snr_db.shape[1]
        if self._memory is None or len(self._memory.priors) != envs:
            self._memory = _Memory(
                np.zeros((envs, MODES, MOMENTS, links)),
                np.zeros((envs, PRIORS, links)),
                np.zeros((envs, links), np.float32),
                np.full((envs, links), -1, np.int32),
                np.zeros((envs, links), np.float32),
            )
        modes = np.empty((envs, 3, MODES, links), np.float32)
        summary = np.empty((envs, 7, links), np.float32)
        _track(radio_of(self.config), self._law, seen, self._memory, modes, summary)
        return Beliefs(
            *summary.reshape(envs, 7, *shape).swapaxes(0, 1),
            *modes.reshape(envs, 3, MODES, *shape).swapaxes(0, 1),
        )


@hot_kernel
def _track(
    radio: Radio, law: Dynamics, seen: Seen, memory: _Memory, modes: Floats32, summary: Floats32
) -> None:
    users, links = seen.present.shape[1], seen.snr_db.shape[1]
    sites, scratch, doubt_db2 = links // users, np.empty((3, links)), np.empty(users)
    for env in range(len(summary)):
        priors, moments = memory.priors[env], memory.moments[env]
        if _is_news(seen, memory, env):
            _step(radio, law, seen, memory, env, scratch, doubt_db2)
        describe(law, priors, moments, modes[env], summary[env])
        for user in range(users):
            if not seen.present[env, user]:
                for link in range(user * sites, (user + 1) * sites):
                    summary[env, :, link].fill(0)
                    modes[env, :, :, link].fill(0)


@stage
def _is_news(seen: Seen, memory: _Memory, env: int) -> bool:
    for link in range(seen.snr_db.shape[1]):
        if (
            seen.age_slots[env, link] != memory.age_slots[env, link]
            or seen.snr_db[env, link] != memory.snr_db[env, link]
            or seen.misalignment_deg[env, link] != memory.misalignment_deg[env, link]
        ):
            return True
    return False


@stage
def _step(
    radio: Radio,
    law: Dynamics,
    seen: Seen,
    memory: _Memory,
    env: int,
    scratch: Floats,
    doubt_db2: Floats,
) -> None:
    """`doubt_db2` is scratch: for a user that starts anew, the doubt about its path losses."""
    priors, moments, before = memory.priors[env], memory.moments[env], memory.age_slots[env]
    snr_db, ages, off_deg = seen.snr_db[env], seen.age_slots[env], seen.misalignment_deg[env]
    sites = len(radio.sites_m)
    aim(radio, seen.bs_beam[env], seen.user_beam[env], off_deg, scratch, scratch[2])
    for user in range(len(doubt_db2)):
        first = user * sites
        own = slice(first, first + sites)
        follows, anchor = can_follow(ages[own], before[own]), strongest(snr_db[own])
        if not follows:
            priors[DISTANCE, own].fill(_GUESSED_M)
        found = locate(radio, scratch[0, own], scratch[1, own], anchor, priors[DISTANCE, own])
        doubt_db2[user] = -1.0 if follows else _GUESS_DOUBT_DB2 * (not found)
        for link in range(first, first + sites):
            # A user's first sweep has age 1 in its second slot, like the reports that are new.
            repeated = before[link] == 0 and snr_db[link] == memory.snr_db[env, link]
            if follows and ages[link] == 1 and not repeated:
                # This is of the last slot, whose beams' gains are still in the priors.
                observe(law, priors, moments, link, np.float64(snr_db[link]), law.error_db2)
    fill_priors(radio.propagation, law, scratch[2], priors)
    advance(law, priors, moments)
    for user in range(len(doubt_db2)):
        if doubt_db2[user] >= 0:
            for link in range(user * sites, (user + 1) * sites):
                forget(law, priors, moments, link, doubt_db2[user])
                noise_db2 = law.error_db2 + _AGEING_DB2 * max(ages[link], 0)
                observe(law, priors, moments, link, np.float64(snr_db[link]), noise_db2)
    for link in range(len(ages)):
        before[link], memory.snr_db[env, link] = ages[link], snr_db[link]
        memory.misalignment_deg[env, link] = off_deg[link]
