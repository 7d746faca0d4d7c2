"""Several tiers: each is drawn as a network of its own, and their columns are then joined."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.channels.base import Source, blank_drops
from mmwave_gym.channels.given import Given
from mmwave_gym.config import Config
from mmwave_gym.kernels.draws import tier_keys
from mmwave_gym.kernels.drops import DropArrays, copy_drops
from mmwave_gym.kernels.joining import join_tier
from mmwave_gym.kernels.reception import finish_drops
from mmwave_gym.kernels.reports import Reports, observe_through
from mmwave_gym.physics import Physics
from mmwave_gym.typing import Rows, State

_UNORDERED = np.empty((0, 0), np.int32)


class Tiered(Source):
    """The first tier has the links that it would have alone, so comparisons stay paired."""

    def __init__(self, config: Config, tiers: Sequence[Source]) -> None:
        super().__init__(config)
        self._tiers, self._physics = tiers, Physics.of(config)
        self._share_a_carrier = len({tier.config.carrier_ghz for tier in tiers}) < len(tiers)

    def _episode_state(self) -> State:
        return {
            f"{number}/{name}": values
            for number, tier in enumerate(self._tiers)
            for name, values in tier._episode_state().items()
        }

    def _begin_episodes(self, state: State, rows: Rows, keys: NDArray[np.uint64]) -> None:
        for number, tier in enumerate(self._tiers):
            tier._begin_episodes(_own(state, number), rows, tier_keys(keys, number))

    def fill(self, drops: DropArrays, rows: Rows, keys: NDArray[np.uint64], given: Given) -> None:
        if not len(rows):
            return
        physics, keys, each = self._physics, keys[rows], np.arange(len(rows))
        positions_m, present = drops.positions_m[rows], drops.present[rows]
        # Where tiers interfere, the links are observed again, in a batch of these rows alone.
        again = given.observe and self._share_a_carrier
        joined, places = (blank_drops(self.config, len(rows)), each) if again else (drops, rows)
        for number, (tier, (_, columns, first_lobe)) in enumerate(
            zip(self._tiers, physics.columns, strict=True)
        ):
            own = blank_drops(tier.config, len(rows))._replace(
                positions_m=positions_m, present=present, order=_UNORDERED
            )
            theirs = given._replace(
                path_loss_db=_columns(given.path_loss_db, columns),
                angles_deg=given.angles_deg
                and tuple(_columns(a, columns) for a in given.angles_deg),
                slots=None if given.slots is None else given.slots[rows],
                state=given.state and {k: v[rows] for k, v in _own(given.state, number).items()},
                ground_keys=keys,
                in_place=number > 0,  # by the first tier, whose arrays `own` shares
            )
            tier.fill(own, each, tier_keys(keys, number), theirs)
            join_tier(own, columns.start, first_lobe, joined, places)
        joined.positions_m[places], joined.present[places] = positions_m, present
        if again:
            min_snr_db = physics.for_block(physics.min_snr_db)
            observe_through(physics.radio, _as_observed(joined), min_snr_db, joined)
            copy_drops(joined, ..., drops, rows)
        elif given.observe:
            finish_drops(physics.radio, drops, rows)


def _own(state: State, number: int) -> State:
    prefix = f"{number}/"
    return {name.removeprefix(prefix): v for name, v in state.items() if name.startswith(prefix)}


def _columns(values: Any, columns: slice) -> Any:
    return None if values is None else np.ascontiguousarray(values[..., columns])


def _as_observed(drops: DropArrays) -> Reports:
    """Tiers on one carrier interfere, so the SINR is taken again from the observed powers."""
    signal = np.exp(drops.snr_db * np.float64(np.log(10) / 10))
    leak = signal * drops.leak / np.maximum(drops.signal, 1e-300)
    return Reports(drops.snr_db, signal, leak, drops.user_beam, drops.user_beam)
