"""People block links, and the network knows only what it has measured."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.config import Config
from mmwave_gym.features import shows
from mmwave_gym.kernels.blockage import Watch, close_slot, open_slot
from mmwave_gym.kernels.drops import DB_RANGE
from mmwave_gym.kernels.pedestrians import People
from mmwave_gym.kernels.reports import Reports, blank_reports
from mmwave_gym.model.outcome import Outcome
from mmwave_gym.parts.base import BoundPart
from mmwave_gym.parts.slot import Slot
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats, Floats32, State

_ERRORS_FORGIVEN = 2  # standard deviations
REPORTED = ("reported_snr_db", "reported_signal", "reported_leak", "reported_beam", "age_slots")


def top_rate_mbps(config: Config) -> np.float32:
    """The most that `last_rate_mbps` shows: every link, at the highest SINR that can be seen."""
    return np.float32(config.num_bs * Physics.of(config).rate_mbps(DB_RANGE[1]).max())


def lowest_report_db(config: Config) -> Floats32:
    """(BSs,) admission refuses a link only if neither a blockage nor the error explains this."""
    physics = Physics.of(config)
    loss_db = config.blockage_loss_db * (physics.blockage_odds_per_m > 0)
    least_db = physics.radio.rules.stations["min_snr_db"]
    return (least_db - loss_db - _ERRORS_FORGIVEN * config.measurement_error_db).astype(np.float32)


def admissible(config: Config, observations: Observation) -> NDArray[np.bool_]:
    """(..., users, BSs) the links that admission may grant. With reports, some are not eligible."""
    if not shows(observations, "blockage"):
        return observations["action_mask"] > 0
    heard = observations["snr_db"] >= lowest_report_db(config)
    return heard & (observations["present"][..., None] > 0)


class Blockage(BoundPart):
    """People and reports lie on top of whichever channel the batch has."""

    feature, reports, in_drop = "blockage", True, ("blocked", "age_slots")

    def state(self) -> State:
        reports: tuple[Any, ...] = blank_reports(*self.config.shape)
        return dict(zip(REPORTED, reports, strict=True)) | {
            "blocked": np.zeros(self.config.shape, np.int8),
            "last_rate_mbps": np.zeros(self.config.max_users, np.float32),
        }

    def observed(self) -> dict[str, tuple[float, float]]:
        return {
            "age_slots": (0, self.config.sweep_period_slots),
            "last_rate_mbps": (0, float(top_rate_mbps(self.config))),
        }

    def bind(self, state: State, metrics: Floats) -> None:
        config, physics = self.config, Physics.of(self.config)
        people = People(
            physics.for_block(physics.blockage_odds_per_m),
            endings_per_slot=config.slot_s / config.blockage_duration_s,
            passed=10 ** (-config.blockage_loss_db / 10),
            min_snr=physics.for_block(physics.by_bs(lambda tier: 10 ** (tier.min_snr_db / 10))),
        )
        self._watch = Watch(
            people,
            config.measurement_error_db,
            config.sweep_period_slots,
            physics.for_block(physics.min_snr_db),
            physics.for_block(lowest_report_db(config)),
            top_rate_mbps(config),
            Reports._make(state[name] for name in REPORTED),
            state["blocked"],
            state["last_rate_mbps"],
        )
        self._slots, self._arrived = state["slot"], state["arrived"]

    def before_decision(self, slot: Slot) -> None:
        batch = slot.batch
        where = slot.rows, batch.keys, self._slots
        open_slot(batch.radio, self._watch, batch.arrays, *where, self._arrived)

    def after_scoring(self, slot: Slot, outcome: Outcome) -> None:
        where = slot.rows, slot.batch.keys, self._slots
        close_slot(self._watch, slot.batch.arrays, *where, outcome.shares, outcome.user_rate_mbps)

    def recall(self, slot: Slot, previous: Outcome | None, observation: Observation) -> None:
        """The reports stay those that this episode has made."""
        earned_mbps = 0 if previous is None else previous.user_rate_mbps
        stayed = slot["present"][0] > slot["arrived"][0]
        observation["last_rate_mbps"][:] = (
            np.minimum(earned_mbps, self._watch.top_rate_mbps) * stayed
        )


class BlockageIfSet(Blockage):
    """For a task that shows the true channel, until a field asks for people or for reports."""

    @classmethod
    def applies(cls, config: Config) -> bool:
        late = config.sweep_period_slots > 1
        return late or config.pedestrian_density_m2 > 0 or config.measurement_error_db > 0
