"""Prices in place of the users' constraints: the bound that they give, and how they move."""

from typing import NamedTuple

import numpy as np

from mmwave_baselines.bounds.prices.market import Market
from mmwave_baselines.bounds.prices.stations import planned, rank_beams, value_beam
from mmwave_gym.kernels.jit import allocating_stage, stage
from mmwave_gym.typing import Floats

_MOMENTUM = 0.5
# How far the first offer to a user lies from its cheapest link's cost toward the next one's.
_MARKUP = 0.4


class Prices(NamedTuple):
    """A row for each constraint that can bind. Row 0 stands for all others, and costs nothing."""

    price: Floats
    ceiling: Floats
    limit: Floats
    demand: Floats
    heading: Floats


@allocating_stage
def new_prices(market: Market) -> Prices:
    """Give the links their rows, and start the prices from what it costs to serve each user."""
    links, by_user, single = market.links, market.by_user, market.max_links == 1
    # A user with n links has at most n / 2 shared beams, and two rows more if n > 1.
    ceiling, limit = np.full(1 + 2 * len(links), np.inf), np.ones(1 + 2 * len(links))
    rows = 1
    for user in market.users:
        supply, lobes = 0.0, 0
        for index in range(user.first, user.last):
            link = links[by_user[index]]
            supply += link.supply
            # A limit of one link implies the other two constraints.
            if link.lobe == index or single:
                lobes += 1
            else:
                leader = links[by_user[link.lobe]]
                if not leader.lobe_row:
                    leader.lobe_row = rows
                    rows += 1
                link.lobe_row = leader.lobe_row
        need_row = count_row = 0
        if supply > 1 and user.penalty > 0 and not single:
            need_row, ceiling[rows] = rows, user.penalty
            rows += 1
        if lobes > market.max_links:
            count_row, limit[rows] = rows, market.max_links
            rows += 1
        for index in range(user.first, user.last):
            link = links[by_user[index]]
            link.need_row, link.count_row = need_row, count_row
    prices = Prices(np.zeros(rows), ceiling[:rows], limit[:rows], np.zeros(rows), np.zeros(rows))
    _start(market, prices.price)
    return prices


@stage
def _start(market: Market, price: Floats) -> None:
    """Leave each user's satisfaction worth just enough for one of the BSs' fastest beams."""
    links, beams = market.links, market.beams
    for number in range(len(beams)):
        value_beam(market, number)
    for bs in range(len(market.stations)):
        for rank in range(rank_beams(market, bs), market.stations[bs].last):
            beams[market.ranking[rank]].price = np.inf
    for user in market.users:
        least = second = user.penalty
        row = 0
        for index in range(user.first, user.last):
            link = links[market.by_user[index]]
            cost = link.time * (beams[link.beam].price - link.rate) / link.supply
            least, second = min(least, cost), min(second, max(least, cost))
            row = link.count_row if market.max_links == 1 else link.need_row
        if row:
            price[row] = max(0.0, user.penalty - least - _MARKUP * (second - least))


@stage
def bound_at(market: Market, prices: Prices) -> float:
    """Let every BS plan at these prices. Fill `demand`, and return the bound on the objective."""
    links, beams, price, demand = market.links, market.beams, prices.price, prices.demand
    bound = 0.0
    for row in range(len(price)):
        bound += price[row] * prices.limit[row]
        demand[row] = 0.0
    for place in range(len(links)):
        link = links[place]
        fee = price[link.count_row] + price[link.lobe_row]
        link.bonus = (market.users[link.user].penalty - price[link.need_row]) * link.supply - fee
    for number in range(len(beams)):
        value_beam(market, number)
    for bs in range(len(market.stations)):
        for rank in range(market.stations[bs].first, rank_beams(market, bs)):
            beam = beams[market.ranking[rank]]
            bound += beam.worth
            for place in range(beam.first, beam.last):
                link, use = links[place], planned(market, beam, place)
                demand[link.need_row] += use * link.supply
                # Most links have neither, and their sums in row 0 would wait for one another.
                if link.count_row | link.lobe_row:
                    demand[link.count_row] += use
                    demand[link.lobe_row] += use
    return bound


@stage
def adjust(prices: Prices, fall: float) -> None:
    """A projected subgradient step, of the length that would lower a linear bound by `fall`."""
    price, ceiling, heading = prices.price, prices.ceiling, prices.heading
    norm = 0.0
    for row in range(1, len(price)):
        slope = prices.demand[row] - prices.limit[row] + _MOMENTUM * heading[row]
        stuck = ((slope < 0) & (price[row] <= 0)) | ((slope > 0) & (price[row] >= ceiling[row]))
        heading[row] = 0.0 if stuck else slope
        norm += heading[row] ** 2
    length = fall / max(norm, 1.0)
    for row in range(1, len(price)):
        price[row] = min(max(price[row] + length * heading[row], 0.0), ceiling[row])
