"""Episodes in which one decision sets the BSs for several slots. Each slot is the usual step."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from gymnasium.spaces import Space

from mmwave_gym.episodes import Episodes, Mask
from mmwave_gym.model.outcome import Outcome
from mmwave_gym.parts.base import Guest
from mmwave_gym.parts.cells import Cells
from mmwave_gym.spaces import Observation, dict_space

# These say how the episode stands, so a step has those of its last slot.
_LATEST = ("backlog_mbit", "delay_95_s", "loss")


class CellEpisodes(Episodes):
    """In place of controls, these take (episodes, BSs, 4) settings."""

    def step(
        self,
        controls: Any,
        playing: Mask | None = None,
        then: Callable[[slice], None] | None = None,
    ) -> Outcome:
        """Play the slots of one decision, and return their `Outcome` together."""
        cells, slots = self._cells, []
        power = cells.command(self._whole, controls)
        for left in range(self.config.decision_slots, 0, -1):
            links = cells.attach(self._whole, power)
            slots.append(super().step(links, playing, then if left == 1 else None))
        return _together(slots)

    def preview(self, controls: Any, with_parts: bool) -> Outcome:
        """What `step` would give for (episodes, ..., BSs, 4) settings. Copies play them."""
        flat = controls.reshape(-1, *controls.shape[-2:])
        rows = self.batch.rows.repeat(len(flat) // len(self.batch.rows))
        return self.fork(rows, self.config.decision_slots).step(flat)._reshaped(controls.shape[:-2])

    def follow(self, leader: Self, latest: Outcome | None) -> None:
        if latest is not None:
            self.step(latest.state["settings"].reshape(self.state["settings"].shape))
        super().follow(leader, None)

    def skip_slot(self) -> None:
        """Let one slot pass with no link."""
        nothing = np.zeros((len(self.batch.rows), *self.config.shape), np.float32)
        super().step(self._cells.attach(self._whole, None)._replace(weights=nothing))

    @property
    def in_last_slot(self) -> Mask:
        return self.state["slot"] + self.config.decision_slots >= self.config.episode_slots

    def observed(self) -> Observation:
        return dict(self._shown)

    def observe_one(self) -> Observation:
        return {name: values[0].copy() for name, values in self._shown.items()}

    def last_observations(self, given_up: bool) -> Observation:
        return super().last_observations(given_up=False)

    def observation_space(self) -> Space[Any]:
        spaces = self.assembly.spaces()
        guests = {name: spaces[name] for name in self._of_guests}
        return dict_space(self.config, self._cells.report_spaces() | guests)

    def recall(self, previous: Outcome | None, observation: Observation) -> None:
        """A BS's report cannot be had from another player's outcome, so it stays."""

    @cached_property
    def _cells(self) -> Cells:
        return next(part for part in self.parts if isinstance(part, Cells))

    @property
    def _of_guests(self) -> list[str]:
        return [name for part in self.parts if isinstance(part, Guest) for name in part.observed()]

    @cached_property
    def _shown(self) -> Observation:
        reports = self._cells.report_arrays()
        for name in reports.keys() & self._of_guests:
            raise ValueError(f"a part shows {name!r}, which is a key of the BSs' reports")
        return reports | {name: self.state[name] for name in self._of_guests}


def _together(slots: Sequence[Outcome]) -> Outcome:
    """The last slot's links and state, with the means of the metrics."""
    last, names = slots[-1], slots[-1]._names
    each = np.stack([slot._metrics for slot in slots])
    metrics, latest = each.sum(axis=0) / len(slots), [names.index(name) for name in _LATEST]
    metrics[:, latest] = last._metrics[:, latest]
    delay, delivered = names.index("delay_s"), names.index("delivered_mbit")
    waited = (each[..., delay] * each[..., delivered]).sum(axis=0) / len(slots)
    metrics[:, delay] = waited / np.maximum(metrics[:, delivered], 1e-300)
    return replace(last, _metrics=metrics, slots=tuple(slots))
