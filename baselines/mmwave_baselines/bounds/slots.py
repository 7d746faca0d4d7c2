"""Consecutive slots as one program, for any `Utility`. docs/theory/episode.md derives it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_baselines.bounds.formulation import ROUNDING, Constraints, Formulation, Problem
from mmwave_baselines.bounds.solvers import Program
from mmwave_baselines.bounds.utility import Utility
from mmwave_baselines.planning.admission import admitted
from mmwave_gym.config import Config
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import Observation, as_batch
from mmwave_gym.typing import Floats, Floats32

Indices = NDArray[np.intp]


class Pieces(NamedTuple):
    """A variable for each way in which a link can fill one segment of its user's utility."""

    column: Indices
    link: Indices
    segment: Indices
    kept: NDArray[np.bool_]  # at the rate of a link that was admitted in the slot before
    # With the variable at 1:
    time: Floats  # the share of the beam that it takes
    fill: Floats  # the share of the segment that it fills; 0 for an endless one
    gain: Floats

    def where(self, chosen: NDArray[np.bool_]) -> "Pieces":
        return Pieces._make(values[chosen] for values in self)


class Slot(NamedTuple):
    """Where one slot's decisions are among a program's variables."""

    model: Formulation  # numbers the links
    pieces: Pieces
    beam_open: Indices  # for each link, the binary of its beam
    link_on: Indices  # for each link, its own binary if it is contested, or else its beam's

    def shares(self, x: Floats) -> Floats:
        """(users, BSs) time shares in a solution."""
        return self.per_link(self.pieces.time * x[self.pieces.column])

    def per_link(self, per_piece: Floats) -> Floats:
        """(users, BSs) sums over each link's pieces."""
        return self.model.matrix(np.bincount(self.pieces.link, per_piece, len(self.link_on)))

    def admitted(self, x: Floats) -> Floats32:
        """(users, BSs) 1 for all the links that fit, taken as far as a solution has them on."""
        config, seen = self.model.problem.config, self.model.problem.observation
        earned = self.per_link(self.pieces.gain * x[self.pieces.column])
        priority = self.model.matrix(x[self.link_on] + x[self.beam_open])
        # Ties go to the links that earn most, and among idle ones to the strongest.
        priority += 0.1 * earned / (earned.max() or 1) + 1e-5 * seen["snr_db"]
        wanted = seen["action_mask"][None] > 0
        return admitted(config, as_batch(seen), wanted, priority[None])[0]


class Slots:
    """Builds the program slot by slot. Every play of those slots is one of its solutions.

    Attributes:
        columns: the number of variables so far.
    """

    _users_limited = True

    def __init__(self, config: Config) -> None:
        self._config, self._rows = config, Constraints()
        self._gains: list[Floats] = []
        self._costs: list[tuple[Indices, Floats]] = []  # taken from the gains of these variables
        self._binaries: list[Indices] = []
        self._offset, self.columns = 0.0, 0
        self._last: Slot | None = None

    def add(
        self,
        observation: Observation,
        utility: Utility,
        new_mbps: Floats,
        kept_mbps: Floats | None = None,
        weight: float = 1.0,
    ) -> Slot:
        """Add the next slot.

        Args:
            observation: gives the beams, and the links that may be admitted, whatever they carry.
            utility: the slot's reward.
            new_mbps: (users, BSs) rates at a full share, whatever happened before.
            kept_mbps: the same for links admitted in the slot before. In the first slot, all were.
            weight: the factor on this slot's reward.
        """
        config, rows, last = self._config, self._rows, self._last
        eligible = (observation["action_mask"] > 0).astype(float)
        model = Formulation(Problem(config, observation, eligible, 0.0), self._users_limited)
        s, y = self._variables(np.zeros(len(model.s))), self._variables(np.zeros(len(model.y)))
        self._binaries += [s, y]
        beam_open, link_on = s[model.beam], s[model.beam]
        link_on[model.contested] = y
        rows.add(config.num_bs, Physics.of(config).max_active_beams, (model.beam_bs, s, 1))
        each_y = np.arange(len(y))
        rows.add(len(y), 0, (each_y, y, 1), (each_y, beam_open[model.contested], -1))
        model.limit_users(rows, y)

        kept_mbps = new_mbps if kept_mbps is None else kept_mbps
        if last is None:
            new_mbps = np.maximum(new_mbps, kept_mbps)
        else:
            kept_mbps = kept_mbps * last.model.problem.rate_mbps
        pieces = self._pieces(model, utility, new_mbps, kept_mbps, weight)
        limited = pieces.where(pieces.fill > 0)
        segments, row = np.unique(limited.segment, return_inverse=True)
        rows.add(len(segments), 1, (row, limited.column, limited.fill))
        self._gate(model, pieces, beam_open, link_on)
        if last is not None:
            before = (
                last.model.matrix(gate)[model.links] for gate in (last.beam_open, last.link_on)
            )
            self._gate(model, pieces.where(pieces.kept), *(gate.astype(np.intp) for gate in before))
        self._offset += weight * utility.offset
        self._last = Slot(model, pieces, beam_open, link_on)
        return self._last

    def program(self) -> Program:
        """The program that maximises the weighted sum of the slots' rewards."""
        integer = np.zeros(self.columns, bool)
        integer[np.concatenate(self._binaries)] = True
        gain = np.concatenate(self._gains)
        for columns, cost in self._costs:
            gain[columns] -= cost
        return self._rows.program(gain, self._offset, integer)

    def _variables(self, gain: Floats) -> Indices:
        self._gains.append(gain)
        self.columns += len(gain)
        return np.arange(self.columns - len(gain), self.columns)

    def _pieces(
        self, model: Formulation, utility: Utility, new: Floats, kept: Floats, weight: float
    ) -> Pieces:
        new_mbps, kept_mbps = new[model.links], kept[model.links]
        # A link may always count as new, so a kept copy that is no faster is of no use.
        copy, link = np.nonzero([new_mbps > 0, kept_mbps > new_mbps])
        first, stop = (np.searchsorted(utility.user, model.user[link] + n) for n in (0, 1))
        counts = stop - first
        segment = np.arange(counts.sum()) + np.repeat(stop - counts.cumsum(), counts)
        is_kept, link = copy.repeat(counts) > 0, link.repeat(counts)
        rate_mbps = ROUNDING * np.where(is_kept, kept_mbps[link], new_mbps[link])
        width_mbps = (utility.end_mbps - utility.start_mbps)[segment]
        worth = weight * utility.worth_per_mbps[segment] * rate_mbps  # of the beam's whole time

        # Time is never better spent on a piece than on a worthier one that nothing restricts.
        free = np.isinf(width_mbps) & ~is_kept & ~np.isin(link, model.contested)
        best = np.zeros(len(model.s))
        np.maximum.at(best, model.beam[link[free]], worth[free])
        useful = worth >= best[model.beam[link]]

        # A variable at 1 fills its segment or its beam, so no coefficient is above 1.
        carried_mbps = np.minimum(rate_mbps, width_mbps)
        time, fill = carried_mbps / rate_mbps, carried_mbps / width_mbps
        parts = [part[useful] for part in (link, segment, is_kept, time, fill, worth * time)]
        return Pieces(self._variables(parts[-1]), *parts)

    def _gate(
        self, model: Formulation, pieces: Pieces, beam_open: Indices, link_on: Indices
    ) -> None:
        """Allow the pieces only where their links' binaries, of this slot or the last, are 1."""
        # The links of one beam share its time, so those behind the same binary share a row.
        together = beam_open * len(model.s) + model.beam
        self._at_most(pieces, pieces.time, together[pieces.link], beam_open)
        contested = pieces.where((link_on != beam_open)[pieces.link])
        self._at_most(contested, contested.time, contested.link, link_on)
        # These rows make the relaxation tight: half a beam fills no more than half a segment.
        limited = pieces.where(pieces.fill > 0)
        self._at_most(limited, 1.0, limited.segment * len(link_on) + limited.link, link_on)

    def _at_most(
        self, pieces: Pieces, coefficient: Floats | float, group: Indices, gate: Indices
    ) -> None:
        """For each group, the sum over its pieces is at most the `gate` of their link."""
        _, member, row = np.unique(group, return_index=True, return_inverse=True)
        limit = np.arange(len(member)), gate[pieces.link[member]], -1
        self._rows.add(len(member), 0, (row, pieces.column, coefficient), limit)
