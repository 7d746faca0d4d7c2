"""What a BS would do on its own, once each of its links has a bonus."""

import numpy as np

from mmwave_baselines.bounds.prices.market import NOBODY, Market
from mmwave_gym.kernels.jit import inline, stage
from mmwave_gym.kernels.radio import Row
from mmwave_gym.typing import Index


@inline
def _surplus(link: Row, price: float) -> float:
    """What a link's `time` earns beyond its cost, when the beam's time costs `price`."""
    return link.bonus - link.time * (price - link.rate)


@inline
def _highest_price(link: Row) -> float:
    """The price at which the surplus ends."""
    return link.rate + link.bonus / link.time


@stage
def _ration(market: Market, beam: Row) -> None:
    """Raise the price of a beam's time until the requests fit: a weighted quickselect."""
    bids, times = market.scratch[0], market.scratch[1]
    count, free, beam.margin = np.uint64(0), 1.0, 0.0
    for place in range(beam.first, beam.last):
        bids[count], times[count] = _highest_price(market.links[place]), market.links[place].time
        count += np.uint64(bids[count] > beam.price)
    while count:
        pivot, above, level = bids[count >> np.uint64(1)], 0.0, 0.0
        for index in range(count):
            above += times[index] * (bids[index] > pivot)
            level += times[index] * (bids[index] == pivot)
        too_low = above > free
        if not too_low:
            if above + level >= free:
                beam.price, beam.margin = pivot, (free - above) / level
                return
            free -= above + level
        kept = np.uint64(0)
        for index in range(count):
            bid = bids[index]
            bids[kept], times[kept] = bid, times[index]
            kept += np.uint64(bid > pivot if too_low else bid < pivot)
        count = kept


@inline
def value_beam(market: Market, number: Index) -> None:
    """Solve a beam's fractional knapsack, by finding the price of its time.

    The price plus the links' surpluses limits the beam's worth at any price from the highest bid
    for spare time upward. So an error in `_ration` could only loosen the bound.
    """
    links, beam = market.links, market.beams[number]
    price, bidder = 0.0, NOBODY
    for place in range(beam.first, beam.last):
        bid = links[place].rate + min(0.0, links[place].bonus)
        bidder = np.uint32(place) if bid > price else bidder
        price = max(price, bid)
    worth, asked = price, 0.0
    for place in range(beam.first, beam.last):
        surplus = _surplus(links[place], price)
        worth += max(surplus, 0.0)
        asked += links[place].time * (surplus > 0)
    beam.price, beam.margin = price, 1 - asked
    if asked > 1:
        _ration(market, beam)
        worth, bidder = beam.price, NOBODY
        for place in range(beam.first, beam.last):
            worth += max(_surplus(links[place], beam.price), 0.0)
    beam.worth, beam.bidder = worth, bidder


@inline
def rank_beams(market: Market, bs: Index) -> int:
    """Bring the BS's most valuable beams to the front of its ranking, and return where they end.

    The ranking is kept between calls and changes little, which suits an insertion sort.
    """
    beams, ranking, station = market.beams, market.ranking, market.stations[bs]
    end = min(station.last, station.first + station.most)
    first, edge, one = np.uint64(station.first), np.uint64(end), np.uint64(1)
    if edge < station.last:
        for rank in range(station.first + 1, station.last):
            number = ranking[rank]
            worth, to = beams[number].worth, min(np.uint64(rank), edge)
            if worth > beams[ranking[to - one]].worth:
                ranking[rank] = ranking[to]
                while to > first and worth > beams[ranking[to - one]].worth:
                    ranking[to] = ranking[to - one]
                    to -= one
                ranking[to] = number
    return end


@inline
def planned(market: Market, beam: Row, place: Index) -> float:
    """How far, from 0 to 1, the link is in use in the solution that `value_beam` found."""
    link = market.links[place]
    if beam.bidder == NOBODY:
        bid = _highest_price(link)
        return 1.0 if bid > beam.price else beam.margin * (bid == beam.price > 0)
    return max(np.float64(_surplus(link, beam.price) > 0), beam.margin * (place == beam.bidder))
