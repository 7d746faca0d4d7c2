"""An association as three kinds of choice, and the time shares that they mean.

Each BS *opens* beams. Each open beam has one *lead* link. A user that leads no beam may take one
*floor* link in an open beam. A floor link gets the share that gives its user the minimum rate, and
the lead gets the rest. The optimum has this form on all but a few links.
"""

from typing import NamedTuple

import numpy as np

from mmwave_agents.graph.features import Eligible, Graph, Indices
from mmwave_agents.graph.subsets import Mask
from mmwave_gym.kernels.admission import bs_allows, clear, connect, new_association, user_allows
from mmwave_gym.kernels.jit import kernel
from mmwave_gym.kernels.radio import Rules
from mmwave_gym.physics import radio_of
from mmwave_gym.typing import Floats, Floats32

# A lead always gets more than it needs, which is how an action shows which link leads.
_LEAD_MARGIN = 1.01


class Choices(NamedTuple):
    lead: Mask  # (links,)
    floor: Mask  # (links,)


@kernel
def best_of_each(group: Indices, scores: Floats, allowed: Mask) -> Mask:
    """Mark the allowed link with the highest score in each group."""
    best = np.full(len(group), -1)
    for link in range(len(group)):
        holder = best[group[link]]
        if allowed[link] and (holder < 0 or scores[link] > scores[holder]):
            best[group[link]] = link
    marked = np.zeros(len(group), np.bool_)
    for link in best:
        if link >= 0:
            marked[link] = True
    return marked


def has_lead(group: Indices, lead: Mask) -> Mask:
    """For each group, whether one of its links leads."""
    return np.bincount(group, lead) > 0


def floor_candidates(graph: Graph, lead: Mask) -> Mask:
    is_open, leads = has_lead(graph.link_beam, lead), has_lead(graph.link_user, lead)
    return is_open[graph.link_beam] & ~leads[graph.link_user]


def weights_of(graph: Graph, choices: Choices) -> Floats32:
    """The (drops, users, BSs) action."""
    floors = graph.need * choices.floor
    rest = 1 - np.bincount(graph.link_beam, floors)[graph.link_beam]
    weights = np.zeros((graph.drops, *graph.config.shape), np.float32)
    weights[graph.links.entries] = floors + choices.lead * np.maximum(
        rest, _LEAD_MARGIN * graph.need
    )
    return weights


def choices_of(graph: Graph, link_weights: Floats32) -> Choices:
    """The inverse of `weights_of`, which also finds the choices closest to any other action."""
    plenty, requested = link_weights / graph.need, link_weights > 0
    lead = best_of_each(graph.link_beam, plenty, requested)
    floor = best_of_each(graph.link_user, plenty, requested & floor_candidates(graph, lead))
    return Choices(lead, floor)


def choices_within_limits(graph: Graph, lead_priority: Floats, floor_logits: Floats) -> Choices:
    """Leads by falling priority, skipping any that admission would refuse; then the best floors."""
    lead = take_leads(graph, np.lexsort((-lead_priority, graph.links.drop)))
    wanted = floor_candidates(graph, lead) & (floor_logits > 0)
    return Choices(lead, best_of_each(graph.link_user, floor_logits, wanted))


def take_leads(graph: Graph, order: Indices) -> Mask:
    """Of the links in `order`, which keeps each drop's together, those that can lead in turn."""
    return _take_leads(radio_of(graph.config).rules, *graph.config.shape, graph.links, order)


@kernel
def _take_leads(rules: Rules, users: int, sites: int, links: Eligible, order: Indices) -> Mask:
    lead = np.zeros(len(links.drop), np.bool_)
    state, user_beam = new_association(rules, users, sites), np.empty((users, sites), np.int32)
    drop = 0
    for link in order:
        if links.drop[link] != drop:
            drop = links.drop[link]
            clear(state)
        user, bs, beam = links.user[link], links.bs[link], links.bs_beam[link]
        user_beam[user, bs] = links.user_beam[link]
        if (
            state.beam_weight[bs, beam] == 0
            and bs_allows(rules, state, bs, beam)
            and user_allows(rules, state, user_beam, user, bs)
        ):
            connect(state, user, bs, beam, 1.0)
            lead[link] = True
    return lead
