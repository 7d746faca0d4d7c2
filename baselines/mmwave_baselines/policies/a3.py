"""Handover on 3GPP's event A3. See docs/blockage-rules.md."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from mmwave_baselines.policy import Policy
from mmwave_gym.features import Scope
from mmwave_gym.parts.blockage import admissible
from mmwave_gym.spaces import Observation
from mmwave_gym.support.settings import NonNegative
from mmwave_gym.typing import Floats


class _Memory(NamedTuple):
    """(envs, users, BSs) arrays. Counts are in slots."""

    filtered_db: Floats
    silent: Floats  # since the filter's last input
    entered: Floats  # for which the entering condition has held
    failing: Floats  # for which a held link has been under `min_snr_db`
    barred: Floats  # that remain
    requested: Floats
    first_db: Floats  # the last slot's report, if that was the user's first sweep


class EventA3(Policy):
    """Each user holds one link, and hands over when a neighbour has been better for long enough.

    It has a memory for each environment of a batch, which `seed` clears, as does a new episode.

    Args:
        filter_k: the layer-3 filter gives a slot's SINR the weight 2^(-k/4). At 0 it is off.
        hysteresis_db: how much better a neighbour must be: the event's offset plus its hysteresis.
        time_to_trigger_s: for how long.
        failure_s: after this long under `min_snr_db`, a user takes its best other BS at once.
        barred_s: for how long a user avoids a BS that has refused it.
    """

    information = "local"
    scope = Scope(models=("handover", "blockage"))

    def __init__(
        self,
        env: Any,
        *,
        filter_k: Annotated[int, Field(ge=0, le=19)] = 11,
        hysteresis_db: NonNegative = 1.0,
        time_to_trigger_s: NonNegative = 0.0,
        failure_s: NonNegative = 0.0,
        barred_s: NonNegative = 0.1,
    ) -> None:
        super().__init__(env)
        self.filter_k, self.hysteresis_db = filter_k, hysteresis_db
        self.time_to_trigger_s, self.failure_s = time_to_trigger_s, failure_s
        self.barred_s = barred_s

    def seed(self, seed: int) -> None:
        super().seed(seed)
        self._memory: _Memory | None = None

    def weights(self, observations: Observation) -> NDArray[Any]:
        sinr_db = observations["sinr_db"]
        held = observations.get("links", np.zeros(sinr_db.shape)) > 0
        filtered_db, _, entered, failing, barred, requested, _ = self._filter(observations, held)
        linked = held.any(axis=-1, keepdims=True)
        barred[:] = np.where((requested > 0) & ~linked, self._slots(self.barred_s), barred - 1)
        serving = _best(filtered_db, held)
        serving_db = (filtered_db * serving).sum(axis=-1, keepdims=True)
        entered[:] = (entered + 1) * (linked & (filtered_db - self.hysteresis_db > serving_db))
        failing[:] = (failing + 1) * (serving & (observations["action_mask"] == 0))
        failed = (failing > self._slots(self.failure_s)).any(axis=-1, keepdims=True)

        triggered = entered > self._slots(self.time_to_trigger_s)
        suitable = (observations["action_mask"] > 0) & (barred <= 0)
        target = _best(filtered_db, suitable & (triggered | failed | ~linked))
        # With nowhere to go, a user stays on its best link, which is then measured in each slot.
        heard = admissible(self.config, observations) & (serving | (barred <= 0))
        fallback = np.where(linked & ~failed, serving, _best(filtered_db, heard))
        requested[:] = np.where(target.any(axis=-1, keepdims=True), target, fallback)
        entered *= (requested == serving).all(axis=-1, keepdims=True)
        return requested > 0

    def _filter(self, observations: Observation, held: NDArray[np.bool_]) -> _Memory:
        """Restart the users that are new, and take in the new reports."""
        if self._memory is None or self._memory.silent.shape != held.shape:
            self._memory = _Memory(*np.zeros((len(_Memory._fields), *held.shape)))
            self._memory.silent[:] = np.inf
        memory, age = self._memory, observations.get("age_slots")
        if age is None:  # every report is new, and an episode starts without links
            going_on = held.any(axis=(1, 2), keepdims=True) * observations["present"][..., None]
            age = np.broadcast_to(going_on, held.shape)
        for values in memory:
            values[age == 0] = 0
        memory.silent[:] = np.where(age == 0, np.inf, memory.silent + 1)
        # A first sweep has age 1 in its second slot, like the reports that are new.
        repeated = observations["sinr_db"] == memory.first_db
        memory.first_db[:] = np.where(age == 0, observations["sinr_db"], np.nan)
        fresh = ((age <= 1) & ~repeated) | np.isinf(memory.silent)
        # A rarer input gets more weight, so that the filter keeps its time constant.
        kept = np.where(fresh, (1 - 2 ** (-self.filter_k / 4)) ** memory.silent, 1)
        memory.filtered_db[:] = kept * memory.filtered_db + (1 - kept) * observations["sinr_db"]
        memory.silent[fresh] = 0
        return memory

    def _slots(self, duration_s: float) -> float:
        return np.ceil(duration_s / self.config.slot_s - 1e-9)


def _best(level_db: Floats, among: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Each user's strongest link of these, if it has any."""
    best = np.where(among, level_db, -np.inf).argmax(axis=-1, keepdims=True)
    return among & (np.arange(among.shape[-1]) == best)
