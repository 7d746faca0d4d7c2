"""Copies of each link, one for each state of the interferers that matter to it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_baselines.bounds.formulation import Formulation
from mmwave_gym.config import Config
from mmwave_gym.model.drop import Drop
from mmwave_gym.physics import Physics, radio_of
from mmwave_gym.typing import Floats

Indices = NDArray[np.intp]

_MOST_INTERFERERS = 10
# An interferer matters if it takes this share of the link's clean rate. The share is multiplied
# for each one that is on already, since good associations seldom use such copies.
_MATTERS, _GROWTH = 3e-3, 2.0
# Beyond this, the solver's time soars and the bound hardly falls.
_CONDITIONS_PER_LINK = 25
_PAIRS_AT_ONCE = 1_000_000


class Interferers(NamedTuple):
    """Each link's strongest interferers, strongest first. Powers are over the noise."""

    signal: Floats  # (links,)
    power: Floats  # (links, interferers), 0 where there are no more
    beam: Indices  # (links, interferers), as `Formulation` numbers them


class Copies(NamedTuple):
    """The leaves of each link's tree. Copy `needs[0, n]` needs the beam `needs[1, n]` to be off."""

    link: Indices  # (copies,)
    rate_mbps: Floats  # (copies,)
    needs: Indices  # (2, conditions)


def strongest_interferers(drop: Drop, model: Formulation) -> Interferers:
    """On the true channel. A beam with no usable link is left out, as if it were always off."""
    config, arrays = drop.config, drop.batch.arrays
    signal, leak, user_beam = arrays.signal[0], arrays.leak[0], arrays.user_beam[0]
    channel, sites = radio_of(config).channel, np.arange(config.num_bs)
    number = np.full((config.num_bs, config.num_bs_beams), -1)
    number[model.bs, arrays.bs_beam[0][model.links]] = model.beam
    powers, beams = [], []
    parts = 1 + len(model.user) * config.num_bs // _PAIRS_AT_ONCE
    for user, bs in np.array_split(np.array(model.links), parts, axis=1):
        beam = number[sites, arrays.bs_beam[0][user]]
        in_lobe = user_beam[user] == user_beam[user, bs][:, None]
        heard = (channel == channel[bs, None]) & (sites != bs[:, None]) & (beam >= 0)
        power = np.where(in_lobe, signal[user], leak[user]) * (heard & config.interference)
        strongest = np.argsort(-power, kind="stable")[:, :_MOST_INTERFERERS]
        powers.append(np.take_along_axis(power, strongest, axis=1))
        beams.append(np.take_along_axis(beam, strongest, axis=1))
    return Interferers(signal[model.links], np.concatenate(powers), np.concatenate(beams))


def rate_under_mbps(config: Config, signal: Floats, interference: Floats) -> Floats:
    """Rates at a full share, from powers over the noise. All BSs are of one tier."""
    return Physics.of(config).rate_mbps(10 * np.log10(signal / (1 + interference)), bs=0)


def copy_links(config: Config, interferers: Interferers) -> Copies:
    """The copies for the interferers that matter. Where those are too many, fewer matter."""
    matters = _MATTERS
    while (copies := _split(config, interferers, matters)) is None:
        matters *= 1.5
    return copies


def _split(config: Config, interferers: Interferers, matters: float) -> Copies | None:
    """Split copies by their next interferer, on or off, if it matters. None if that is too many."""
    signal, power, beam = interferers
    link, heard = np.arange(len(signal)), np.zeros(len(signal))
    rate_mbps = rate_under_mbps(config, signal, heard)
    least_loss_mbps, off = matters * rate_mbps, np.zeros(power.shape, bool)
    for rank in range(power.shape[1]):
        louder = heard + power[link, rank]
        slower_mbps = rate_under_mbps(config, signal[link], louder)
        split = np.flatnonzero(rate_mbps - slower_mbps > least_loss_mbps)
        # The old copy takes the case of off, and a new one that of on.
        off = np.concatenate([off, off[split]])
        off[split, rank] = True
        if np.count_nonzero(off) > _CONDITIONS_PER_LINK * len(signal):
            return None
        link, heard = np.append(link, link[split]), np.append(heard, louder[split])
        rate_mbps = np.append(rate_mbps, slower_mbps[split])
        least_loss_mbps = np.append(least_loss_mbps, _GROWTH * least_loss_mbps[split])
    copy, ranks = np.nonzero(off)
    return Copies(link, rate_mbps, np.array([copy, beam[link[copy], ranks]]))
