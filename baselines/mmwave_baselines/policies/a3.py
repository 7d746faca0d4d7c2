"""Handover on 3GPP's event A3. See docs/reference/policies.md."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from mmwave_baselines.distributed import LocalPolicy
from mmwave_baselines.policy import is_ours
from mmwave_gym.features import Scope
from mmwave_gym.parts.blockage import admissible
from mmwave_gym.parts.handover import slots_within
from mmwave_gym.spaces import Observation
from mmwave_gym.support.settings import NonNegative
from mmwave_gym.typing import Floats, State


class _Memory(NamedTuple):
    """(BSs,) arrays of one user. Counts are in slots."""

    filtered_db: Floats
    silent: Floats  # since the filter's last input
    entered: Floats  # for which the entering condition has held
    failing: Floats  # for which a held link has been under `min_snr_db`
    barred: Floats  # that remain
    requested: Floats
    first_db: Floats  # the last slot's report, if that was the user's first sweep


class EventA3(LocalPolicy):
    """Each user holds one link, and hands over when a neighbour has been better for long enough.

    Args:
        filter_k: the layer-3 filter gives a slot's SINR the weight 2^(-k/4). At 0 it is off.
        hysteresis_db: how much better a neighbour must be: the event's offset plus its hysteresis.
        time_to_trigger_s: for how long.
        failure_s: after this long under `min_snr_db`, a user takes its best other BS at once.
        barred_s: for how long a user avoids a BS that has refused it.
    """

    scope = Scope(models=("handover", "blockage"))
    _looks_for_jumps = False  # which keeps its released results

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

    def initial_user_memory(self) -> dict[str, Floats]:
        memory = dict(zip(_Memory._fields, np.zeros((7, self.config.num_bs)), strict=True))
        return memory | {"silent": np.full(self.config.num_bs, np.inf)}

    def request(self, row: Observation, memory: State) -> NDArray[np.bool_]:
        """One user's link. With leading axes, it decides for each user alone."""
        held = row.get("links", np.zeros(row["sinr_db"].shape)) > 0
        filtered_db, _, entered, failing, barred, requested, _ = self._filter(
            row, _Memory(**memory)
        )
        linked = held.any(axis=-1, keepdims=True)
        barred[:] = np.where((requested > 0) & ~linked, self._slots(self.barred_s), barred - 1)
        serving = _best(filtered_db, held)
        serving_db = (filtered_db * serving).sum(axis=-1, keepdims=True)
        entered[:] = (entered + 1) * (linked & (filtered_db - self.hysteresis_db > serving_db))
        failing[:] = (failing + 1) * (serving & (row["action_mask"] == 0))
        failed = (failing > self._slots(self.failure_s)).any(axis=-1, keepdims=True)

        triggered = entered > self._slots(self.time_to_trigger_s)
        suitable = (row["action_mask"] > 0) & (barred <= 0)
        target = _best(filtered_db, suitable & (triggered | failed | ~linked))
        # With nowhere to go, a user stays on its best link, which is then measured in each slot.
        heard = admissible(self.config, row) & (serving | (barred <= 0))
        fallback = np.where(linked & ~failed, serving, _best(filtered_db, heard))
        requested[:] = np.where(target.any(axis=-1, keepdims=True), target, fallback)
        entered *= (requested == serving).all(axis=-1, keepdims=True)
        return requested > 0

    def _requests(self, observations: Observation) -> NDArray[Any]:
        if not is_ours(type(self)):
            return super()._requests(observations)
        return self.request(observations, self._recall_memory(observations).arrays)  # far sooner

    def _filter(self, row: Observation, memory: _Memory) -> _Memory:
        """Take in the new reports. Without ages, every report is new."""
        first = np.isinf(memory.silent)
        memory.silent[:] += 1
        # A first sweep has age 1 in its second slot, like the reports that are new.
        repeated = row["sinr_db"] == memory.first_db
        memory.first_db[:] = np.where(first, row["sinr_db"], np.nan)
        fresh = ((row.get("age_slots", 1) <= 1) & ~repeated) | first
        # A rarer input gets more weight, so that the filter keeps its time constant.
        kept = np.where(fresh, (1 - 2 ** (-self.filter_k / 4)) ** memory.silent, 1)
        memory.filtered_db[:] = kept * memory.filtered_db + (1 - kept) * row["sinr_db"]
        memory.silent[fresh] = 0
        return memory

    def __setstate__(self, stored: dict[str, Any]) -> None:
        """Release 0.2 held the memory itself."""
        self.__dict__.update(stored)
        if (old := self.__dict__.pop("_memory", None)) is not None:
            self._resume_memory(old._asdict())

    def _slots(self, duration_s: float) -> int:
        return slots_within(duration_s, self.config.slot_s)


def _best(level_db: Floats, among: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Each user's strongest link of these, if it has any."""
    best = np.where(among, level_db, -np.inf).argmax(axis=-1, keepdims=True)
    return among & (np.arange(among.shape[-1]) == best)
