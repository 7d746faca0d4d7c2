"""The association problem on copies of links. docs/theory/interference.md has the proof."""

from typing import Any

import numpy as np

from mmwave_baselines.bounds.copies import Copies, Indices
from mmwave_baselines.bounds.formulation import ROUNDING, Constraints, Formulation
from mmwave_gym.physics import Physics
from mmwave_gym.typing import Floats

# Solvers mistake smaller coefficients for noise. Making them 0 only widens the feasible set.
_TINY = 1e-6


class CopyFormulation:
    """`Formulation` with a q and an e for each copy of a link.

    Here q is a share of the most satisfaction that the copy can give, so no coefficient exceeds 1.

    Attributes:
        program: with `relax`, the linear relaxation.
        s: the columns of the beams' binaries.
    """

    def __init__(self, model: Formulation, copies: Copies, relax: bool) -> None:
        problem, link = model.problem, copies.link
        rate_mbps, min_rate_mbps = ROUNDING * copies.rate_mbps, model.min_rate_mbps[link]
        gives = np.minimum(1, rate_mbps / min_rate_mbps)
        takes = min_rate_mbps / np.maximum(rate_mbps, min_rate_mbps)
        self._gives, self._takes = gives * (gives > _TINY), takes * (takes > _TINY)

        # Excess time is never better spent than on the beam's fastest copy that is always allowed.
        free = ~np.isin(link, model.contested)
        free[copies.needs[0]] = False
        best_free_mbps = np.zeros(len(model.s))
        np.maximum.at(best_free_mbps, model.beam[link[free]], rate_mbps[free])
        self._excess = rate_mbps >= best_free_mbps[model.beam[link]]

        sizes = [len(link), self._excess.sum(), len(model.s), len(model.y)]
        self._q, e, self.s, y = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
        self._e = np.zeros_like(self._q)
        self._e[self._excess] = e
        rows = Constraints()
        self._limit_links(rows, model, link, y)
        self._keep_off(rows, model, copies)

        binaries = len(self.s) + len(y)
        gain_mbps = np.concatenate(
            [
                (problem.penalty_mbps + problem.rate_weight * min_rate_mbps) * gives,
                problem.rate_weight * rate_mbps[self._excess],
                np.zeros(binaries),
            ]
        )
        integer = np.arange(len(gain_mbps)) >= len(gain_mbps) - binaries
        self.program = rows.program(gain_mbps, problem.offset_mbps, integer & (not relax))

    def _time(self, row: Indices, copy: Indices) -> list[tuple[Any, Any, Floats | int]]:
        """The terms that add each copy's time share to its row."""
        excess = self._excess[copy]
        return [(row, self._q[copy], self._takes[copy]), (row[excess], self._e[copy[excess]], 1)]

    def _limit_links(
        self, rows: Constraints, model: Formulation, link: Indices, y: Indices
    ) -> None:
        """`Formulation`'s rows, each summed over the copies of its links."""
        config, q, s = model.problem.config, self._q, self.s
        each_link, each_beam, each_y = (np.arange(len(part)) for part in (model.q, s, y))
        rows.add(len(s), 0, *self._time(model.beam[link], np.arange(len(q))), (each_beam, s, -1))
        rows.add(len(each_link), 0, (link, q, 1), (each_link, s[model.beam], -1))
        rows.add(config.max_users, 1, (model.user[link], q, self._gives))
        rows.add(config.num_bs, Physics.of(config).max_active_beams, (model.beam_bs, s, 1))
        contested = np.flatnonzero(np.isin(link, model.contested))
        y_row = np.searchsorted(model.contested, link[contested])
        rows.add(len(y), 0, *self._time(y_row, contested), (each_y, y, -1))
        rows.add(len(y), 0, (y_row, q[contested], 1), (each_y, y, -1))
        model.limit_users(rows, y)

    def _keep_off(self, rows: Constraints, model: Formulation, copies: Copies) -> None:
        """Copies that need a beam off get none of a beam's time, and satisfy no user, if it is on.

        Summing over a whole beam or user is tighter than a row for each link.
        """
        (copy, off), beams = copies.needs, len(self.s)
        link = copies.link[copy]
        pairs, row = np.unique(model.beam[link] * beams + off, return_inverse=True)
        is_on = np.arange(len(pairs)), self.s[pairs % beams], 1
        rows.add(len(pairs), 1, *self._time(row, copy), is_on)
        pairs, row = np.unique(model.user[link] * beams + off, return_inverse=True)
        is_on = np.arange(len(pairs)), self.s[pairs % beams], 1
        rows.add(len(pairs), 1, (row, self._q[copy], self._gives[copy]), is_on)
