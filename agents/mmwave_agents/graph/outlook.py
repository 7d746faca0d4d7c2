"""How each link and beam would fare under a guess at the association, as a network's inputs."""

from typing import NamedTuple

import numpy as np

from mmwave_agents.graph.features import Eligible, Graph, Indices, unit_mbps
from mmwave_agents.graph.interferers import rates_and_harm
from mmwave_agents.graph.subsets import cut_line
from mmwave_gym.kernels.jit import allocating_stage, inline, kernel
from mmwave_gym.kernels.radio import Rules
from mmwave_gym.physics import radio_of
from mmwave_gym.typing import Floats, Floats32

LINK_INPUTS, BEAM_INPUTS = 19, 9


class Guess(NamedTuple):
    """Probabilities."""

    is_open: Floats  # (beams,)
    lead: Floats  # (links,) if its beam is open
    floor: Floats  # (links,) that its beam, if open, would give it the minimum rate


class _Rivals(NamedTuple):
    """What the other links of each link's user do. Every array is (links,)."""

    unserved: Floats  # the part of the minimum rate that they leave unmet
    leads: Floats  # how many of them lead
    blocked: Floats  # how likely they are to take its user beam, or the last connection
    blocker_mbps: Floats  # the rate of those that do, times that chance


def first_guess(graph: Graph) -> Guess:
    """All beams of a BS alike, and all links of a beam."""
    beams = np.diff(graph.first_beam)[graph.beam_bs]
    lead = 1 / np.bincount(graph.link_beam)[graph.link_beam]
    most = graph.most_beams[graph.beam_bs % graph.config.num_bs]
    return Guess(np.minimum(1, most / beams), lead, np.ones(len(lead)))


def outlook(graph: Graph, guess: Guess) -> tuple[Floats32, Floats32]:
    """(links, LINK_INPUTS) and (beams, BEAM_INPUTS), each of order 1 in any configuration."""
    leading = guess.is_open[graph.link_beam] * guess.lead
    return _outlook(
        radio_of(graph.config).rules,
        graph.links,
        graph.link_user,
        graph.link_beam,
        graph.first_beam,
        guess,
        *rates_and_harm(graph, guess.is_open, leading),
        unit_mbps(graph.config),
    )


@inline
def _squash(value: float, scale: float) -> float:
    """Within ±2, and steepest within ±`scale`."""
    return 2 * value / (scale + abs(value))


@allocating_stage
def _rivals(
    rules: Rules, links: Eligible, user: Indices, beam: Indices, guess: Guess, rate_mbps: Floats
) -> _Rivals:
    count = len(user)
    rivals = _Rivals(np.ones(count), np.zeros(count), np.zeros(count), np.zeros(count))
    start = 0
    for link in range(count):
        if user[link] != user[start]:
            start = link
        led_mbps = 0.0
        for other in range(start, count):
            if user[other] != user[link]:
                break
            if other == link:
                continue
            is_open, lead = guess.is_open[beam[other]], guess.lead[other]
            leading, met = is_open * lead, min(1.0, rate_mbps[other] / links.min_rate_mbps[other])
            rivals.unserved[link] *= 1 - met * is_open * (lead + (1 - lead) * guess.floor[other])
            if links.user_beam[other] == links.user_beam[link]:
                rivals.blocked[link] += leading
                rivals.blocker_mbps[link] += leading * rate_mbps[other]
            else:
                rivals.leads[link] += leading
                led_mbps += leading * rate_mbps[other]
        excess = rivals.leads[link] - (rules.max_connections - 1)
        if excess > 0:
            rivals.blocked[link] += excess
            rivals.blocker_mbps[link] += excess * led_mbps / rivals.leads[link]
    return rivals


@allocating_stage
def _gaps(values: Floats, beam: Indices, beams: int) -> tuple[Floats, Floats]:
    """Each link's lead over the best other of its beam, or over 0, and each beam's best."""
    best, second = np.zeros(beams), np.zeros(beams)
    for link in range(len(beam)):
        second[beam[link]] = max(second[beam[link]], min(best[beam[link]], values[link]))
        best[beam[link]] = max(best[beam[link]], values[link])
    gaps = np.empty(len(beam))
    for link in range(len(beam)):
        is_best = values[link] == best[beam[link]]
        gaps[link] = values[link] - (second[beam[link]] if is_best else best[beam[link]])
    return gaps, best


@kernel
def _outlook(
    rules: Rules,
    links: Eligible,
    user: Indices,
    beam: Indices,
    first_beam: Indices,
    guess: Guess,
    rate_mbps: Floats,
    harm_mbps: Floats,
    unit: float,
) -> tuple[Floats32, Floats32]:
    count, beams = len(beam), len(harm_mbps)
    rivals = _rivals(rules, links, user, beam, guess, rate_mbps)
    free_mbps, lead_mbps = np.empty(count), np.zeros(beams)
    for link in range(count):
        free_mbps[link] = rate_mbps[link] * (1 - min(1.0, rivals.blocked[link]))
        lead_mbps[beam[link]] += guess.lead[link] * rate_mbps[link]
    gap_mbps, _ = _gaps(rate_mbps, beam, beams)
    free_gap_mbps, best_free_mbps = _gaps(free_mbps, beam, beams)

    # A beam is worth its lead's rate and the penalties that it lifts, less the harm that it does.
    link_inputs = np.empty((count, LINK_INPUTS), np.float32)
    relief_mbps, load = np.zeros(beams), np.zeros(beams)
    for link in range(count):
        own, rate, wanted = beam[link], rate_mbps[link], links.min_rate_mbps[link]
        lead, unserved, need = guess.lead[link], rivals.unserved[link], min(1.0, wanted / rate)
        lifted_mbps = rules.penalty_mbps * min(1.0, rate / wanted)
        floor_mbps = lifted_mbps - need * max(0.0, lead_mbps[own] - rate)
        relief_mbps[own] += unserved * (lead * lifted_mbps + (1 - lead) * max(0.0, floor_mbps))
        load[own] += unserved * need
        row = link_inputs[link]
        row[0] = 1.5 * (rate / unit - 1.3)
        row[1] = 4 * need - 1
        row[2] = 2 * _squash(lifted_mbps, unit) - 1.5
        row[3] = _squash(floor_mbps, 0.3 * unit)
        row[4] = 2 * unserved - 1
        row[5] = 2 * _squash(unserved * floor_mbps, unit)
        row[6] = _squash(gap_mbps[link], 0.5 * unit)
        row[7] = _squash(gap_mbps[link], 0.04 * unit)
        row[8] = _squash(free_gap_mbps[link], 0.2 * unit)
        row[9] = _squash(rivals.leads[link], 1.0) - 0.5
        row[10] = 2 * min(2.0, rivals.blocked[link])
        row[11] = _squash(rivals.blocked[link] * rate - rivals.blocker_mbps[link], 0.2 * unit)
        row[12] = 2 / rules.max_connections if rules.max_connections <= 2 else 0.0
        row[13] = 2 * lead - 1
        row[14] = 2 * guess.floor[link] - 1
        row[15] = 2 * guess.is_open[own] - 1
        row[16] = 2 * guess.is_open[own] * lead - 0.5

    worth_mbps = (best_free_mbps + relief_mbps - harm_mbps).astype(np.float32)
    most = np.array([station.max_active_beams for station in rules.stations])
    inside, outside = cut_line(worth_mbps, first_beam, most)
    beam_inputs = np.empty((beams, BEAM_INPUTS), np.float32)
    for bs in range(len(first_beam) - 1):
        surplus = guess.is_open[first_beam[bs] : first_beam[bs + 1]].sum() - most[bs % len(most)]
        for own in range(first_beam[bs], first_beam[bs + 1]):
            line_mbps = max(0.0, (worth_mbps[inside[own]] + worth_mbps[outside[own]]) / 2)
            margin_mbps = worth_mbps[own] - (inside[own] != outside[own]) * line_mbps
            row = beam_inputs[own]
            row[0] = 2 * _squash(margin_mbps, unit)
            row[1] = _squash(margin_mbps, 0.1 * unit)
            row[2] = 2 * _squash(worth_mbps[own], 2 * unit) - 1.5
            row[3] = 2 * _squash(harm_mbps[own], unit)
            row[4] = 2 * _squash(relief_mbps[own], unit) - 1
            row[5] = 2 * _squash(lead_mbps[own] - best_free_mbps[own], unit)
            row[6] = 2 * _squash(load[own], 1.0) - 0.5
            row[7] = 2 * guess.is_open[own] - 1
            row[8] = _squash(surplus, 1.0)
    for link in range(count):
        link_inputs[link, 17] = beam_inputs[beam[link], 0]
        link_inputs[link, 18] = beam_inputs[beam[link], 6]
    return link_inputs, beam_inputs
