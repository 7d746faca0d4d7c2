"""The rule `one-round`: users say how much they rely on each link, and BSs fill their beams."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mmwave_baselines.distributed import OneRoundPolicy, Requests
from mmwave_baselines.policy import PLANS_ON_RATES
from mmwave_gym.kernels.jit import kernel
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats, Ints

Reliance = Annotated[float, Field(gt=0, le=1)]


class OneRound(OneRoundPolicy):
    """A request's number is the part of its user's satisfaction that the BS may count as its gain.

    That is 1 for an only link, `best` for the best of several, `second` for the next, and `fade`
    times less for each one after. `studies/tune_one_round.py` gave the defaults.
    """

    scope = PLANS_ON_RATES

    def __init__(
        self, env: Any, *, best: Reliance = 0.7, second: Reliance = 0.3, fade: Reliance = 0.6
    ) -> None:
        super().__init__(env)
        self.best, self.second, self.fade = best, second, fade

    def request(self, row: Observation) -> Floats:
        links: list[int] = []
        lobes, eligible = set(), np.flatnonzero(row["action_mask"]).tolist()
        # Only links that it could hold together: a BS cannot know that its offer will be refused.
        for bs in sorted(eligible, key=lambda bs: -row["sinr_db"][bs]):
            if row["user_beam"][bs] not in lobes and len(links) != self.config.max_connections:
                links.append(bs)
                lobes.add(row["user_beam"][bs])
        numbers = np.zeros(self.config.num_bs)
        for rank, bs in enumerate(links):
            first = self.best if len(links) > 1 else 1.0
            numbers[bs] = self.second * self.fade ** (rank - 1) if rank else first
        return numbers

    def grant(self, requests: Requests) -> Floats:
        physics = Physics.of(self.config)
        rate_mbps = np.maximum(physics.rate_mbps(requests.sinr_db, requests.bs), 1e-300)
        need = np.minimum(requests.min_rate_mbps / rate_mbps, 1)
        worth_mbps = (
            self.config.penalty_mbps * requests.message * rate_mbps / requests.min_rate_mbps
        )
        beams = physics.radio.rules.bs_beams, physics.max_active_beams[requests.bs]
        return _fill_beams(requests.beam, rate_mbps, need, worth_mbps, *beams)


@kernel
def _fill_beams(
    beam: Ints, rate_mbps: Floats, need: Floats, worth_mbps: Floats, beams: int, most: int
) -> Floats:
    """Solve each beam's knapsack, and keep the `most` valuable beams.

    A unit of time earns a link's rate, and `worth_mbps` more until the link has what it needs.
    """
    fastest = np.full(beams, -1)
    for link in range(len(beam)):
        if fastest[beam[link]] < 0 or rate_mbps[link] > rate_mbps[fastest[beam[link]]]:
            fastest[beam[link]] = link
    shares, left, value_mbps = np.zeros(len(beam)), np.ones(beams), np.zeros(beams)
    earns_mbps = rate_mbps + worth_mbps
    for link in np.argsort(-earns_mbps, kind="mergesort"):
        own = beam[link]
        if earns_mbps[link] > rate_mbps[fastest[own]]:
            shares[link] = min(need[link], left[own])
            left[own] -= shares[link]
            value_mbps[own] += shares[link] * earns_mbps[link]
    for own in range(beams):
        if fastest[own] >= 0:
            shares[fastest[own]] += left[own]
            value_mbps[own] += left[own] * rate_mbps[fastest[own]]
    is_open = np.zeros(beams)
    for own in np.argsort(-value_mbps, kind="mergesort")[:most]:
        is_open[own] = 1
    for link in range(len(beam)):
        shares[link] *= is_open[beam[link]]
    return shares
