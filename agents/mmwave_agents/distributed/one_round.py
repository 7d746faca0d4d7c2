"""A one-round agent: users send a number with each request, and each BS answers alone."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, from_numpy

from mmwave_agents.distributed.base import DistributedNetwork, NetworkAgent, doubt_bonus_mbps, stack
from mmwave_agents.distributed.rows import NUM_OWN_FEATURES, OwnLinks, link_features, own_links
from mmwave_agents.graph.choices import best_of_each
from mmwave_agents.graph.distribution import sum_by
from mmwave_agents.graph.features import Indices
from mmwave_gym.config import Config
from mmwave_gym.model.batch import DropBatch
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats32

_UNUSED = -1e4  # the score of a beam with no request


class OneRoundAgent(NetworkAgent):
    information = "one-round"


class Inbox(NamedTuple):
    """All that the BSs know apart from the messages. Beams with requests are numbered from 0."""

    rate: Tensor  # (requests,) against a strong link's
    need: Tensor  # (requests,)
    beam: Indices  # (requests,)
    station: Indices  # (beams,)
    direction: Indices  # (beams,)


class Answer(NamedTuple):
    """Logits: which beams open, which link leads each, and which others get their minimum rate."""

    beam: Tensor  # (beams,)
    lead: Tensor  # (requests,)
    floor: Tensor  # (requests,)


class OneRoundNetwork(DistributedNetwork):
    """An MLP writes each message. A BS pools its requests by beam, and scores beams and links."""

    def __init__(self, width: int, layers: int) -> None:
        super().__init__()
        self.message = stack(NUM_OWN_FEATURES, *[width] * layers, 1)
        self.read = stack(6, *[width] * layers)
        self.link = stack(2 * width + 2, width, 3)
        self.beam = stack(width + 2, width, 1)

    def agent(self, env: Any) -> OneRoundAgent:
        return OneRoundAgent(env, self)

    def answer(self, config: Config, inbox: Inbox, messages: Tensor) -> Answer:
        """Nothing here crosses from one BS to another."""
        rate, beam, beams = inbox.rate, inbox.beam, len(inbox.station)
        best = _max_by(rate, beam, beams)[beam]
        count = from_numpy(np.bincount(beam)).float()
        rivals = np.bincount(inbox.station)[inbox.station] / _most_beams(config, inbox.station)
        load = from_numpy(rivals / 1.2 - 1.5).float()
        facts = 3 * (rate - 0.8), 8 * inbox.need - 1.3, 3 * (best - rate), 2.0 * (best == rate) - 1
        read = self.read(torch.stack([*facts, 2 / count[beam] - 1, messages], 1)).relu()
        pooled = sum_by(read, beam, beams)
        extra = torch.stack([load[beam], messages], 1)
        lead, floor, worth = self.link(torch.cat([read, pooled[beam] - read, extra], 1)).unbind(1)
        scores = self.beam(torch.cat([pooled, torch.stack([load, count / 2], 1)], 1))[:, 0]
        return Answer(4 * (scores + sum_by(worth, beam, beams)), 4 * lead + 10 * rate, 4 * floor)

    def forward(self, own: OwnLinks, observations: Observation) -> tuple[Inbox, Answer]:
        config = own.config
        # From the SINR: switching costs are known to the user, but are not among what it sends.
        rate_mbps = Physics.of(config).rate_mbps(
            observations["sinr_db"][own.links.entries], own.links.bs
        )
        rate, need = link_features(config, rate_mbps, own.links.min_rate_mbps)
        beams, beam = np.unique(own.beam, return_inverse=True)
        place = np.divmod(beams, config.num_bs_beams)
        inbox = Inbox(from_numpy(rate).float(), from_numpy(need).float(), beam, *place)
        return inbox, self.answer(config, inbox, self.message(from_numpy(own.features))[:, 0])

    def act(self, config: Config, observations: Observation) -> Floats32:
        own = own_links(config, observations, together=True)
        inbox, answer = self(own, observations)
        order = np.lexsort((-answer.beam.numpy(), inbox.station))
        rank = np.argsort(order) - np.searchsorted(inbox.station, inbox.station)
        is_open = (rank < _most_beams(config, inbox.station))[inbox.beam]
        lead = best_of_each(inbox.beam, answer.lead.numpy().astype(float), is_open)
        need = inbox.need.numpy()
        floors = need * (is_open & ~lead & (answer.floor.numpy() > 0))
        rest = 1 - np.bincount(inbox.beam, floors)[inbox.beam]
        return own.action(floors + lead * np.maximum(rest, need))

    def surrogate(self, batch: DropBatch, observations: Observation, left: float) -> Tensor:
        """The mean objective at the observed SINR, if all choices were drawn independently."""
        config = batch.config
        own = own_links(config, observations, together=True)
        inbox, answer = self(own, observations)
        beam, beams, need = inbox.beam, len(inbox.station), inbox.need
        is_open = _chances_to_open(own, inbox, answer.beam)[beam]
        odds = (answer.lead - _max_by(answer.lead.detach(), beam, beams)[beam]).exp()
        lead, wanted = odds / sum_by(odds, beam, beams)[beam], torch.sigmoid(answer.floor)
        floor = (1 - lead) * wanted
        taken = sum_by(wanted * need, beam, beams)[beam] - wanted * need  # if this link leads
        squeeze = 1 / (taken + need).clamp(min=1)  # in a beam that is overbooked
        usual = sum_by(lead * squeeze, beam, beams)[beam]
        shares = is_open * (lead * torch.maximum(1 - taken, need) * squeeze + floor * need * usual)
        rate_mbps = from_numpy(own.links.rate_mbps).float()
        reach = (rate_mbps / from_numpy(own.links.min_rate_mbps).float()).clamp(max=1)
        served = (is_open * (lead + floor) * usual * reach).clamp(max=1)
        missed = sum_by(torch.log1p(-0.999 * served), own.user, own.drops * config.max_users).exp()
        objective_mbps = (shares * rate_mbps).sum() - config.penalty_mbps * missed.sum()
        return objective_mbps + doubt_bonus_mbps(answer.floor, left)


def _most_beams(config: Config, station: Indices) -> Indices:
    """For BSs that are numbered across a batch."""
    return Physics.of(config).max_active_beams[station % config.num_bs]


def _max_by(values: Tensor, group: Indices, groups: int) -> Tensor:
    return values.new_full((groups,), -torch.inf).scatter_reduce(
        0, from_numpy(group), values, "amax"
    )


def _chances_to_open(own: OwnLinks, inbox: Inbox, scores: Tensor) -> Tensor:
    """(beams,) sigmoids, shifted so that each BS's add up to the beams that it may open."""
    config = own.config
    fit = _most_beams(config, np.arange(own.drops * config.num_bs))
    most = from_numpy(np.minimum(fit, config.num_bs_beams))[:, None]
    table = scores.new_full((own.drops * config.num_bs, config.num_bs_beams + 1), _UNUSED)
    table[inbox.station, inbox.direction] = scores
    with torch.no_grad():
        edge = table.sort(descending=True).values.gather(1, torch.cat([most - 1, most], 1))
        shift, crowded = edge.mean(1, keepdim=True), edge[:, 1:] > _UNUSED
        for _ in range(5):  # Newton's method
            chances = torch.sigmoid(table - shift)
            slopes = chances * (1 - chances) + 1e-9 * (table > _UNUSED)
            excess = chances.sum(1, keepdim=True) - most
            shift += crowded * (excess / (slopes.sum(1, keepdim=True) + 1e-3)).clamp(-2, 2)
        slopes /= slopes.sum(1, keepdim=True) + 1e-20
    # Zero in value, this gives the shift its gradient.
    shift = shift + (slopes * (table - table.detach())).sum(1, keepdim=True)
    return torch.sigmoid(table - shift)[inbox.station, inbox.direction]
