"""One drop: users, their channels, and the score of any action on them."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave_gym.channels.recognition import restore_leak
from mmwave_gym.config import Config
from mmwave_gym.kernels.blockers import draw_blockers
from mmwave_gym.kernels.reception import finish_drops, restore_powers
from mmwave_gym.model.actions import ContinuousActions
from mmwave_gym.model.batch import DropBatch
from mmwave_gym.model.controls import filled
from mmwave_gym.model.outcome import Outcome
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import LINK_KEYS, Observation, check_observation
from mmwave_gym.typing import Flags, Floats, Floats32


class Drop:
    """A drop never changes. Get one from `env.unwrapped.drop` or `Drop.from_observation`.

    Under blockage it also has `blocked`, (users, BSs) 1 where a person is in the way, and the
    reports' `age_slots`. Its observation and its admission then follow the reports.

    Example:
        >>> obs, _ = gym.make("MmWaveUA-v0", preset="small").reset(seed=0)
        >>> drop = Drop.from_observation(obs, Config(preset="small"))
        >>> candidates = [obs["sinr_db"] > level_db for level_db in (5, 10, 15)]
        >>> drop.score(candidates).user_rate_mbps.shape
        (3, 15)
    """

    def __init__(self, batch: DropBatch, **shown: NDArray[Any]) -> None:
        self._batch = batch
        self.config = batch.config
        self.__dict__.update(shown)

    @classmethod
    def from_observation(cls, observation: Observation, config: Config) -> Self:
        """The drop as a policy knows it: hidden impairments and positions are not in it.

        Raises:
            ValueError: if the observation is not one drop of this configuration.
        """
        check_observation(observation, config, batched=False)
        batch = DropBatch(config, 1)
        for key in (*LINK_KEYS, "present"):
            getattr(batch.arrays, key)[0] = observation[key]
        batch.arrays.positions_m.fill(np.nan)
        for radio, own, first_lobe in Physics.of(config).columns:
            antennas = radio.bs_antenna, radio.user_antenna
            restore_powers(*antennas, own.start, own.stop, first_lobe, batch.arrays)
        finish_drops(batch.radio, batch.arrays, batch.rows)
        restore_leak(config, batch.arrays)
        return cls(batch)

    def observation(self) -> Observation:
        """A fresh copy of MmWaveUA-v0's observation of this drop."""
        return self._batch.observe_one()

    def score(
        self,
        weights: ArrayLike,
        *,
        airtime: ArrayLike | None = None,
        power: ArrayLike | None = None,
    ) -> Outcome:
        """Admit and score a (users, BSs) weight matrix, or a stack (..., users, BSs) of them.

        Args:
            weights: continuous actions.
            airtime: per link, the part of its time share that carries data. Default 1.
            power: per link, the transmit power as a multiple of `beam_power_dbm`. Default 1.

        Returns:
            An `Outcome` whose arrays start with the stack's axes.

        Raises:
            ValueError: for a wrong shape, NaN, infinity, or a negative factor.
        """
        checked = ContinuousActions(self.config).to_weights(weights, stack=None)
        factors = _factor("airtime", airtime, checked), _factor("power", power, checked)
        return self._batch.score(checked, *factors)

    def revealed(self) -> "Drop":
        """This drop as bounds see it: with fresh and exact reports, if it has reports at all."""
        return Drop(self._batch.revealed()) if self._batch.reported else self

    @property
    def batch(self) -> DropBatch:
        """The drop as a batch of one, as `Bound.solve_batch` takes it. Do not change its arrays."""
        return self._batch

    @property
    def user_positions(self) -> Floats:
        """(users, 2) in metres. Rows of absent users mean nothing."""
        return self._batch.arrays.positions_m[0].copy()

    @property
    def present(self) -> Flags:
        """(users,) 1 for real users."""
        return self._batch.arrays.present[0].copy()

    @property
    def true_snr_db(self) -> Floats:
        """(users, BSs) SNR with all impairments, observed or not; -inf for absent users."""
        with np.errstate(divide="ignore"):
            return 10 * np.log10(self._batch.arrays.signal[0])

    @property
    def usable(self) -> Flags:
        """(users, BSs) 1 where the true SNR reaches `min_snr_db`, so the link can carry data."""
        return self._batch.arrays.usable[0].copy()

    @property
    def blockers(self) -> Floats:
        """(blockers, 5): centre x and y, length and width in metres, and the angle in degrees."""
        if np.isnan(self._batch.arrays.positions_m).any():
            return np.empty((0, 5))
        return draw_blockers(self._batch.radio.area, self._batch.keys[0])


def _factor(name: str, values: ArrayLike | None, weights: Floats32) -> Floats32 | None:
    if values is None:
        return None
    factor = filled(name, values, weights.shape)
    if factor.size and not 0 <= factor.min() <= factor.max() < np.inf:
        raise ValueError(f"{name} must be finite and not negative")
    return factor
