"""Each user has a queue, whose data loses worth as it waits. See docs/environments/traffic.md."""

import math

import numpy as np

from mmwave_gym.config import Config
from mmwave_gym.kernels import arrivals
from mmwave_gym.kernels.queues import FLOWS, Queues, fill_queues, serve_queues
from mmwave_gym.model.controls import Controls
from mmwave_gym.model.outcome import Outcome
from mmwave_gym.parts.base import BoundPart
from mmwave_gym.parts.handover import slots_within
from mmwave_gym.parts.slot import Slot
from mmwave_gym.support.limits import MAX_AGES, MAX_ARRIVALS, MAX_LINKS, check_limit
from mmwave_gym.typing import Floats, Floats32, State

# In the state, where a movement knows it: an episode's mean users over `config.mean_users`.
CROWDING = "crowding"

_TIMELY = FLOWS.index("timely")
_KINDS = {"files": arrivals.FILES, "constant": arrivals.CONSTANT, "video": arrivals.VIDEO}


def offered_mbps(config: Config) -> Floats:
    """(slots, users) the peak load, or the recorded one. Without a record, there is one row."""
    users = config.max_users
    if config.demand_mbps is not None:
        slots, columns = config.demand_mbps.mbps.shape
        if columns != users:
            raise ValueError(f"demand_mbps has {columns} columns, for {users} user rows")
        if slots < config.episode_slots:
            raise ValueError(
                f"demand_mbps has no row for slot {slots}, and episode_slots is "
                f"{config.episode_slots}: add rows, or shorten the episode"
            )
        return np.array(config.demand_mbps.mbps[: config.episode_slots])
    if isinstance(config.offered_mbps, tuple) and len(config.offered_mbps) != users:
        raise ValueError(
            f"offered_mbps has {len(config.offered_mbps)} entries: give one number, or one for "
            f"each of the {users} user rows"
        )
    return np.full((1, users), config.offered_mbps, float)


def mean_offered_mbit(config: Config) -> float:
    """What is expected to arrive in a slot, over all users and on average over an episode."""
    per_user_mbps = float(offered_mbps(config).mean()) * (1 - config.load_swing / 2)
    return config.mean_users * per_user_mbps * config.slot_s


class Traffic(BoundPart):
    feature, metrics = "traffic", FLOWS
    in_outcome, in_drop = ("user_delivered_mbit", "user_timely"), ("backlog_mbit", "waited_s")

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._ages = max(1, slots_within(config.deadline_s, config.slot_s))
        recorded = config.demand_mbps is not None
        remedy = "shorten deadline_s, or lengthen slot_s"
        check_limit(self._ages, MAX_AGES, "deadline_s is {} slots", remedy)
        check_limit(
            self._ages * config.max_users, MAX_LINKS, "users × deadline is {} slots", remedy
        )
        load_mbps = offered_mbps(config)
        files = float(load_mbps.max()) * config.slot_s / config.file_mbit
        kind = arrivals.CONSTANT if recorded else _KINDS[config.traffic]
        if kind == arrivals.FILES:
            check_limit(files, MAX_ARRIVALS, "a user gets {} files a slot", "raise file_mbit")
        self._sources = arrivals.Sources(
            kind,
            load_mbps,
            config.file_mbit,
            # A Poisson count exceeds this less than once in 10^15 draws.
            int(min(files + 9 * math.sqrt(files), 2 * MAX_ARRIVALS)) + 15,
            config.load_swing,
            config.episode_slots,
            config.slot_s,
        )
        self._timing = config.slot_s, config.deadline_s, mean_offered_mbit(config)
        if not self._timing[2]:
            raise ValueError("no data is ever offered: raise offered_mbps or demand_mbps above 0")
        self._most_mbit = self._most_in_a_slot_mbit()

    def state(self) -> State:
        users = self.config.max_users
        return Queues(
            np.zeros((users, self._ages)),
            np.zeros(users, np.float32),
            np.zeros(users, np.float32),
            np.zeros(users),
            np.zeros(self.config.shape, np.float32),
            np.zeros(self._ages),
            np.zeros(4),
            np.zeros(users),
            np.zeros(users),
            np.zeros(self.config.num_bs),
        )._asdict()

    def observed(self) -> dict[str, tuple[float, float]]:
        return {
            "backlog_mbit": (0, 1.001 * self._ages * self._most_mbit),
            "waited_s": (0, self.config.deadline_s),
        }

    def bind(self, state: State, metrics: Floats) -> None:
        self._queues, self._flows = Queues._make(state[name] for name in Queues._fields), metrics
        self._slots, self._arrived = state["slot"], state["arrived"]
        self._crowding = state.get(CROWDING)

    def before_decision(self, slot: Slot) -> None:
        batch = slot.batch
        users = batch.arrays.present, self._arrived
        fill_queues(self._sources, self._queues, slot.rows, batch.keys, self._slots, *users)

    def before_scoring(self, slot: Slot, weights: Floats32) -> Controls:
        return Controls(weights, sending=self._queues.sending[slot.where])

    def after_scoring(self, slot: Slot, outcome: Outcome) -> None:
        links = outcome.shares, outcome.link_rate_mbps, slot.batch.arrays.bs_beam
        beams = slot.batch.radio.rules.bs_beams
        serve_queues(self._queues, slot.rows, *links, beams, self._timing, self._flows)
        if self._crowding is not None:
            self._flows[slot.where, _TIMELY] /= self._crowding[slot.where]
            self._queues.user_timely[slot.where] /= self._crowding[slot.where, None]

    def _most_in_a_slot_mbit(self) -> float:
        sources = self._sources
        top_mbps = float(sources.offered_mbps.max())
        if sources.kind == arrivals.FILES:
            return sources.most_files * sources.file_mbit
        if sources.kind == arrivals.VIDEO:
            frames = math.floor(arrivals.FRAMES_PER_S * sources.slot_s) + 1
            check_limit(frames, MAX_ARRIVALS, "a user gets {} frames a slot", "shorten slot_s")
            return frames * (1 + arrivals.FRAME_LIMIT) * top_mbps / arrivals.FRAMES_PER_S
        return top_mbps * sources.slot_s
