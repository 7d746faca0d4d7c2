"""Edges from each link to the beams that would interfere with it, and the rates that follow."""

import math

import numpy as np

from mmwave_agents.graph.features import Eligible, Graph, Indices, Interferers
from mmwave_gym.kernels.interference import arriving_power
from mmwave_gym.kernels.jit import kernel
from mmwave_gym.kernels.radio import Radio
from mmwave_gym.model.drop import Drop
from mmwave_gym.physics import Physics, radio_of
from mmwave_gym.spaces import Observation, each_drop
from mmwave_gym.typing import Floats, Ints

# Further or fainter interferers get no edge, and count as always on.
_MOST_EDGES, _FAINTEST = 12, 0.01


def with_interferers(graph: Graph, observations: Observation) -> Graph:
    """The graph of `observations`, with its `interferers` filled in."""
    config, links, radio = graph.config, graph.links, radio_of(graph.config)
    count, rules = len(links.drop), radio.rules
    most = min(_MOST_EDGES, rules.most_on_channel - 1) if rules.interference else 0
    found = Interferers(
        signal=10 ** (observations["snr_db"][links.entries].astype(np.float64) / 10),
        noise=np.ones(count),
        edges=np.zeros(count, np.int64),
        beam=np.zeros((count, most), np.int64),
        power=np.zeros((count, most)),
    )
    if most:
        number = np.full((graph.drops, config.num_bs, config.num_bs_beams), -1)
        number[links.drop, links.bs, links.bs_beam] = graph.link_beam
        first = np.searchsorted(links.drop, np.arange(graph.drops + 1))
        for row, observation in enumerate(each_drop(observations)):
            seen = Drop.from_observation(observation, config).batch.arrays
            channel = seen.signal[0], seen.leak[0], seen.bs_beam[0], seen.user_beam[0]
            _find(radio, *channel, number[row], links, first[row], first[row + 1], found)
    return graph._replace(interferers=found)


@kernel
def _find(
    radio: Radio,
    signal: Floats,
    leak: Floats,
    bs_beam: Ints,
    user_beam: Ints,
    number: Indices,
    links: Eligible,
    start: int,
    stop: int,
    found: Interferers,
) -> None:
    most = found.beam.shape[1]
    for link in range(start, stop):
        user, bs = links.user[link], links.bs[link]
        other = np.uint32(radio.next_on_channel[bs])
        while other != bs:
            beam = number[other, bs_beam[user, other]]
            if beam >= 0:  # a beam with no eligible link is never on
                power = arriving_power(signal, leak, user_beam, user, bs, other)
                if power >= _FAINTEST:
                    # An insertion that leaves the weakest in hand.
                    for place in range(min(found.edges[link] + 1, most)):
                        if power > found.power[link, place]:
                            power, found.power[link, place] = found.power[link, place], power
                            beam, found.beam[link, place] = found.beam[link, place], beam
                    found.edges[link] = min(found.edges[link] + 1, most)
                found.noise[link] += power
            other = np.uint32(radio.next_on_channel[other])


def rates_and_harm(graph: Graph, is_open: Floats, use: Floats) -> tuple[Floats, Floats]:
    """What interference does if each beam is on with the probability `is_open`.

    Returns:
        (links,) the mean rates with a whole beam, and (beams,) what each beam takes from links
        that have the time shares `use`, both in Mbps. The rates are exact for 0s and 1s.
    """
    config = graph.config
    if graph.interferers is None:  # plain imitation keeps only the rates at the observed SINR
        return np.maximum(graph.links.rate_mbps, 1e-9), np.zeros(len(is_open))
    physics, bs = Physics.of(config), graph.links.bs
    useful_mhz, most_bits = physics.useful_mhz[bs] * graph.links.airtime, physics.max_efficiency[bs]
    return _rates_and_harm(graph.interferers, useful_mhz, most_bits, is_open, use)


@kernel
def _rates_and_harm(
    found: Interferers, useful_mhz: Floats, most_bits: Floats, is_open: Floats, use: Floats
) -> tuple[Floats, Floats]:
    rate_mbps, harm_mbps = np.empty(len(use)), np.zeros(len(is_open))
    loss_bits = np.empty(found.beam.shape[1])
    for link in range(len(use)):
        # Given the strongest interferer that is on, the weaker ones count with their mean power.
        signal, noise = found.signal[link], found.noise[link]
        bits = min(math.log2(1 + signal / noise), most_bits[link])
        for place in range(found.edges[link] - 1, -1, -1):
            chance, power = is_open[found.beam[link, place]], found.power[link, place]
            left_bits = min(math.log2(1 + signal / (noise + power)), most_bits[link])
            loss_bits[place] = bits - left_bits
            bits -= chance * loss_bits[place]
            noise += chance * power
        rate_mbps[link] = max(useful_mhz[link] * bits, 1e-9)
        exposed_mhz = use[link] * useful_mhz[link]
        for place in range(found.edges[link]):
            beam = found.beam[link, place]
            harm_mbps[beam] += exposed_mhz * loss_bits[place]
            exposed_mhz *= 1 - is_open[beam]
    return rate_mbps, harm_mbps
