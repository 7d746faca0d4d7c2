"""The links' states from slot to slot, and the forecasts that follow from them."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, from_numpy

from mmwave_agents.blockage import readings as column
from mmwave_agents.blockage.forecaster import Forecaster, expectations
from mmwave_agents.blockage.readings import Reader
from mmwave_baselines.planning.sampled.offers import Indices
from mmwave_gym.config import Config
from mmwave_gym.parts.blockage import admissible
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats, Floats32

_LEAST_CHANCE = 0.01  # of being usable, for a link to be worth a thought
_LEAST_RISE_DB = 20.0  # that a link may have had since its report


class Outlook(NamedTuple):
    """A slot as the agent sees it. Indices run over the links of all environments, in order."""

    readings: Tensor  # of all links, until the next slot's overwrite them
    level_db: Floats32  # (envs, users, BSs) the SNR, if nothing has changed since the report
    heard: Indices  # the links that have a forecast
    rows: Indices  # those of them that may be usable. The next three are about these.
    chance: Floats32  # of being usable
    mean_mbps: Floats32  # with a whole beam
    modes: Floats  # as in `Offers`


class Memory:
    """What is known of the links of `envs` environments. Unless it `lasts`, that is one slot."""

    def __init__(self, config: Config, forecaster: Forecaster, envs: int, lasts: bool) -> None:
        self.config, self.forecaster, self.envs, self.lasts = config, forecaster, envs, lasts
        self._reader = Reader(config, envs)
        self.state = torch.zeros(envs * math.prod(config.shape), forecaster.state_size)

    @torch.no_grad()
    def observe(self, observations: Observation) -> Outlook:
        """Take in a slot's observations."""
        config = self.config
        if not self.lasts:
            self._reader = Reader(config, self.envs)
        values = self._reader.read(observations)
        readings, fresh = from_numpy(values), np.flatnonzero(values[:, column.FRESH])
        updated = self.forecaster.update(config, *_take(fresh, self.state, readings))
        self.state.index_copy_(0, from_numpy(fresh), updated)

        rise_db = max(config.blockage_loss_db, _LEAST_RISE_DB)
        reference_db = values[:, column.REFERENCE_DB]
        best_db = reference_db + (values[:, column.LEVEL_DB] + rise_db).clip(0)
        hopeful = admissible(config, observations).ravel() & (best_db >= config.min_snr_db)
        heard = np.flatnonzero(hopeful)
        mixture = self.forecaster.forecast(config, *_take(heard, self.state, readings))
        chance, mean_mbps = (part.numpy() for part in expectations(config, mixture))
        kept = chance > _LEAST_CHANCE
        modes = mixture.numpy()[kept].astype(float)
        modes[:, 0] = np.exp(modes[:, 0])
        level_db = (reference_db + self.state[:, -1].numpy()).reshape(-1, *config.shape)
        return Outlook(readings, level_db, heard, heard[kept], chance[kept], mean_mbps[kept], modes)

    def commit(self, observations: Observation, weights: Floats32) -> None:
        """Take in the (envs, users, BSs) weights that are about to be played."""
        at = np.nonzero(weights)
        beam = beam_numbers(self.config, observations, np.flatnonzero(weights))
        time = np.zeros_like(weights)
        time[at] = weights[at] / np.bincount(beam, weights[at])[beam] * observations["airtime"][at]
        self._reader.note_plan(time)


def beam_numbers(config: Config, observations: Observation, rows: Indices) -> Indices:
    """For these links of a batch, a number that those in one beam of one BS share."""
    env, _, bs = at = np.unravel_index(rows, observations["bs_beam"].shape)
    return (env * config.num_bs + bs) * config.num_bs_beams + observations["bs_beam"][at].astype(
        int
    )


def _take(rows: Indices, *tables: Tensor) -> list[Tensor]:
    return [table.index_select(0, from_numpy(rows)) for table in tables]
