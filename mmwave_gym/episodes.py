"""The one step of every environment, for a batch of episodes. A single one is a batch of one.

move → channel → parts → observation → controls → admission and scoring → parts → reward
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import numpy as np
from gymnasium.spaces import Space
from numpy.typing import NDArray

from mmwave_gym.assembly import Assembly
from mmwave_gym.channels.base import Source
from mmwave_gym.channels.given import Given
from mmwave_gym.channels.registry import channel_of
from mmwave_gym.channels.replayed import Replayed
from mmwave_gym.config import Config
from mmwave_gym.kernels.drops import DropArrays, copy_drops
from mmwave_gym.model.batch import ALL, DropBatch
from mmwave_gym.model.controls import Controls, flattened, followed_by
from mmwave_gym.model.drop import Drop
from mmwave_gym.model.outcome import Outcome
from mmwave_gym.parts.base import Part
from mmwave_gym.parts.slot import Slot
from mmwave_gym.seeds import next_key
from mmwave_gym.spaces import Observation, observation_space
from mmwave_gym.typing import Rows, State

Mask = NDArray[np.bool_]

_ONE = np.ones((), np.int64)  # NumPy adds this sooner than an int


class Episodes:
    """The drops of a batch and the state of its parts. Threads may work on different rows.

    Attributes:
        batch: the current drops. Set its `keys` from `next_key` before `start`.
        state: every array that lasts through an episode, with the episodes as its first axis.
        assembly: the parts and the movement.
    """

    def __init__(
        self,
        config: Config,
        kinds: Sequence[type[Part]],
        slotted: bool,
        size: int = 1,
        threads: int = 1,
        channel: Source | None = None,
    ) -> None:
        self.config, self.kinds, self.slotted = config, tuple(kinds), slotted
        self.channel = channel or channel_of(config)
        self.assembly = assembly = Assembly(config, kinds, self.channel, slotted, size)
        self.state, self.parts, self.mover = assembly.state, assembly.parts, assembly.mover
        self.batch = DropBatch(config, size, threads)
        self.batch.reported = reported = any(part.reports for part in self.parts)
        self._given = Given(slots=self.state["slot"], state=self.state, observe=not reported)
        self.next_key = self.mover.next_key if self.mover else next_key
        self._whole = Slot(self.batch, self.state, ALL, assembly.readable)
        self._first = [(name, values[0]) for name, values in assembly.observed.items() if size]
        self._spare: DropBatch | None = None
        self._played: State | None = None

    def start(self, where: slice, given: Given) -> None:
        """Begin the episodes that the batch's `keys` name."""
        slot = self._slot(where)
        if self.parts or self.mover:
            for name, values in self.assembly.initial.items():
                self.state[name][where] = values
        if self.mover:
            self.channel._begin_episodes(self.state, slot.rows, self.batch.keys)
            self.mover.begin(slot, given)
            given = self._given
        elif given.present is not None:
            self.batch.arrays.positions_m[where] = given.positions_m
            self.batch.arrays.present[where] = given.present
        self._open(slot, given)

    def step(
        self,
        controls: Controls,
        playing: Mask | None = None,
        then: Callable[[slice], None] | None = None,
    ) -> Outcome:
        """Score (episodes, users, BSs) controls, and take those `playing` to their next slot.

        One thread takes its rows through all of that and through `then`, while they are in its
        core's cache. The reward is the caller's to take, from the outcome.
        """
        if not (self.parts or then or self.mover):
            return self.batch.score_flat(controls)

        def finish(where: slice, outcome: Outcome) -> None:
            if self._spare is not None:
                self._played = self._in_drop(0) if self.assembly.in_drop else {}
            self._settle(self._slot(where), outcome)
            for own in (where,) if playing is None else runs(playing, where):
                self._advance(own)
            if then:
                then(where)

        return self.batch.score_flat(
            self._steered(self._whole, controls), self.assembly.in_outcome, finish
        )

    def preview(self, controls: Controls, with_parts: bool) -> Outcome:
        """What `step` would give for (episodes, ..., users, BSs) controls. Nothing changes.

        Only `with_parts` does the outcome have the parts' metrics and state, which takes longer.
        """
        stack, size = controls.weights.shape[:-2], len(self.batch.keys)
        flat = flattened(controls)
        each = len(flat.weights) // size
        slot = self._whole if each == 1 else self._slot(self.batch.rows.repeat(each))
        flat = self._steered(slot, flat)
        if not (with_parts and self.parts):
            return self.batch.score_flat(flat)._reshaped(stack)
        outcome = self.batch.score_flat(flat, self.assembly.in_outcome)
        saved = {name: self.state[name].copy() for part in self.parts for name in part.state()}
        for index in range(each):
            view = outcome[index::each]
            own = view._mapped(np.copy)  # kernels take contiguous arrays only
            try:
                self._settle(self._whole, own)
            finally:
                for name, values in saved.items():
                    self.state[name][...] = values
            view._metrics[...] = own._metrics
            for name, values in own.state.items():
                view.state[name][...] = values
        return outcome._reshaped(stack)

    def steered(self, controls: Controls) -> Controls:
        """The (episodes, users, BSs) controls that scoring would get, once the parts have acted."""
        return self._steered(self._whole, controls)

    @property
    def in_last_slot(self) -> Mask:
        """Where the next step ends the episode."""
        return self.state["slot"] + 1 >= self.config.episode_slots * self.slotted

    def observation_space(self) -> Space[Any]:
        """Of one episode."""
        return observation_space(self.config, **self.assembly.spaces())

    def observed(self) -> Observation:
        """The observations of all episodes, not copied."""
        return self.batch.observed() | self.assembly.observed

    def last_observations(self, given_up: bool) -> Observation:
        """Those of all episodes, to keep. If all are `given_up`, their drops need no copy."""
        batch = self.batch
        drops = batch.give_away() if given_up else {}
        return {k: drops[k] if k in drops else batch.copied(v) for k, v in self.observed().items()}

    def observe_one(self) -> Observation:
        """A fresh copy of the first episode's observation."""
        return self.batch.observe_one(self._first)

    def recall(self, previous: Outcome | None, observation: Observation) -> None:
        """See `BoundPart.recall`."""
        for part in self.parts:
            part.recall(self._whole, previous, observation)

    def drop(self, row: int = 0) -> Drop:
        """A copy of one episode's current slot."""
        return Drop(self.batch.extract(row), **self._in_drop(row))

    def keep_played(self, played: Drop | None = None) -> None:
        """From now on, put each new slot into other storage, which leaves the last for `played`.

        It is for a batch of one. A picture can then be asked for after any step, at no cost.
        """
        if self.mover and (played or self._spare is None):
            self._spare = played.batch if played else DropBatch(self.config, 1)
            self._spare.keys, self._spare.reported = self.batch.keys, self.batch.reported
            names = self.assembly.in_drop
            self._played = {name: getattr(played, name) for name in names} if played else None

    def played(self) -> Drop | None:
        """The slot that was last scored, if it was kept."""
        if self._spare is None or self._played is None or not self.state["slot"][0]:
            return None
        return Drop(self._spare.extract(0), **self._played)

    def extract(self, rows: Rows, kinds: Sequence[type[Part]] | None = None) -> Any:
        """A copy of some episodes. With `kinds`, it has those parts, and steps slot by slot."""
        cls, kinds = (type(self), self.kinds) if kinds is None else (Episodes, kinds)
        size, threads = len(rows), self.batch.threads
        other = cls(self.config, kinds, self.slotted, size, threads, self.channel)
        other._take(other.batch.rows, self, rows)
        return other

    def fork(self, rows: Rows, slots: int) -> Self:
        """Copies of some episodes, for up to `slots` slots. Those of one share its channel."""
        distinct, origin = np.unique(rows, return_inverse=True)
        scout, coming = self.extract(distinct, kinds=()), []
        scout._given = scout._given._replace(observe=self._given.observe)
        for _ in range(slots):
            scout._advance(ALL)
            coming.append(DropArrays._make(values.copy() for values in scout.batch.arrays))
        channel = Replayed(self.config, coming, origin, self.state["slot"][rows])
        size, threads = len(rows), self.batch.threads
        other = type(self)(self.config, self.kinds, self.slotted, size, threads, channel)
        other._take(other.batch.rows, self, rows)
        return other

    def follow(self, leader: Self, latest: Outcome | None) -> None:
        """Catch up with `leader` as another player, whose own last slot had the `latest` outcome.

        An episode that has begun since is copied.
        """
        own, theirs = self.state["slot"], leader.state["slot"]
        same = (self.batch.keys == leader.batch.keys) & (theirs > 0)
        if latest is not None:
            latest = latest._reshaped(own.shape)
            for where in runs(same & (own + 1 == theirs)):
                for part in self.parts:
                    part.after_scoring(self._slot(where), latest[where])
                self._advance(where)
        others = np.flatnonzero(~same | (own != theirs))
        self._take(others, leader, others)

    def _open(self, slot: Slot, given: Given) -> None:
        batch = self.batch
        # With the episode's key every time, so that the blockers stay where they are.
        self.channel.fill(batch.arrays, slot.rows, batch.keys, given)
        for hook in self.assembly.before_decision:
            hook(slot)

    def _steered(self, slot: Slot, controls: Controls) -> Controls:
        for hook in self.assembly.before_scoring:
            if changed := hook(slot, controls.weights):
                controls = followed_by(controls, changed)
        return controls

    def _settle(self, slot: Slot, outcome: Outcome) -> None:
        for hook, table, columns in self.assembly.after_scoring:
            hook(slot, outcome)
            if columns:
                outcome._metrics[:, columns] = table if slot.where is ALL else table[slot.where]
        for name, values in outcome.state.items():
            values[...] = self.state[name][slot.where]

    def _advance(self, where: slice) -> None:
        if self.mover:
            if self._spare is not None:
                self.batch, self._spare = self._spare, self.batch
                self._whole.batch = self.batch
            slot = self._slot(where)
            numbers = self.state["slot"] if where is ALL else self.state["slot"][where]
            numbers += _ONE
            self.mover.advance(slot)
            self._open(slot, self._given)

    def _slot(self, where: slice | Rows) -> Slot:
        return (
            self._whole
            if where is ALL
            else Slot(self.batch, self.state, where, self.assembly.readable)
        )

    def _in_drop(self, row: int) -> State:
        return {name: self.batch.copied(self.state[name][row]) for name in self.assembly.in_drop}

    def _take(self, rows: Rows, source: Self, source_rows: Rows) -> None:
        self.batch.keys[rows] = source.batch.keys[source_rows]
        copy_drops(source.batch.arrays, source_rows, self.batch.arrays, rows)
        for name, values in self.state.items():
            values[rows] = source.state[name][source_rows]

    def __getstate__(self) -> dict[str, Any]:
        """Arrays alone. The parts are made again, so that a later release can change them."""
        kept = ("config", "kinds", "slotted", "channel", "batch", "state", "_spare", "_played")
        return {name: getattr(self, name) for name in kept}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        batch, made = stored["batch"], (stored["config"], stored["kinds"], stored["slotted"])
        Episodes.__init__(self, *made, len(batch.keys), batch.threads, stored["channel"])
        self.batch = self._whole.batch = batch
        for name, values in self.state.items():
            values[...] = stored["state"].get(name, self.assembly.initial.get(name, 0))
        self._spare, self._played = stored["_spare"], stored["_played"]


def runs(mask: Mask, within: slice = ALL) -> Iterator[slice]:
    """The stretches of `within` in which `mask` holds. Hooks can then work on views."""
    own = mask[within]
    if own.all():
        yield within
    else:
        edges = np.flatnonzero(np.diff(own, prepend=False, append=False)) + (within.start or 0)
        yield from map(slice, edges[::2].tolist(), edges[1::2].tolist())
