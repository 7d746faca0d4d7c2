"""From the BSs' own plans, which may conflict, to a good association."""

import numpy as np

from mmwave_baselines.bounds.prices.ledger import (
    Ledger,
    accept,
    bs_has_room,
    clear,
    put,
    tell_neighbours,
    undo,
    user_has_room,
)
from mmwave_baselines.bounds.prices.market import NOBODY, Market
from mmwave_baselines.bounds.prices.stations import planned, rank_beams, value_beam
from mmwave_gym.kernels.jit import inline, stage
from mmwave_gym.kernels.radio import Row
from mmwave_gym.typing import Index

# Less time or satisfaction than this is what rounding leaves behind.
_TINY = 1e-9


@stage
def associate(market: Market, ledger: Ledger, sweeps: int) -> float:
    """Follow the latest plans, let each BS plan anew up to `sweeps` times, and return the value."""
    clear(market, ledger)
    for bs in range(len(market.stations)):
        _follow_plan(market, ledger, np.uint32(bs))
    for who in range(len(market.users)):
        _serve(market, ledger, np.uint32(who), NOBODY)
    accept(market, ledger)
    for _ in range(sweeps):
        for bs in range(len(market.stations)):
            station = market.stations[bs]
            if station.stale and station.first < station.last:
                _replan(market, ledger, np.uint32(bs))
                station.stale = 0
    return ledger.totals[0].value


@stage
def _replan(market: Market, ledger: Ledger, bs: Index) -> None:
    """Empty a BS, and refill it with bonuses that are what its links would really gain."""
    links, station, totals = market.links, market.stations[bs], ledger.totals[0]
    first, last = market.beams[station.first].first, market.beams[station.last - 1].last
    before = totals.value
    for place in range(first, last):
        if links[place].on:
            put(market, ledger, np.uint32(place), 0.0, False)
    for index in range(totals.notes):
        _serve(market, ledger, links[ledger.notes[index].place].user, bs)
    for place in range(first, last):
        links[place].bonus = _offer(market, ledger, links[place])[0]
    for number in range(station.first, station.last):
        value_beam(market, number)
    _follow_plan(market, ledger, bs)
    for index in range(totals.notes):
        link = links[ledger.notes[index].place]
        if not link.on:
            _serve(market, ledger, link.user, NOBODY)
            if market.beams[link.beam].links:
                _refill(market, ledger, market.beams[link.beam])
    if totals.value > before * (1 + 1e-12):
        tell_neighbours(market, ledger)
    elif totals.value < before * (1 - 1e-12):
        undo(market, ledger)
    accept(market, ledger)


@stage
def _follow_plan(market: Market, ledger: Ledger, bs: Index) -> None:
    for rank in range(market.stations[bs].first, rank_beams(market, bs)):
        beam = market.beams[market.ranking[rank]]
        if beam.bidder != NOBODY:
            _grant(market, ledger, beam.bidder)
        # In a full beam, the links that are planned in part come last.
        for least in (1.0, _TINY):
            for place in range(beam.first, beam.last):
                if not market.links[place].on and planned(market, beam, place) >= least:
                    _grant(market, ledger, np.uint32(place))
            if beam.bidder != NOBODY:
                break


@inline
def _grant(market: Market, ledger: Ledger, place: Index) -> None:
    """Turn a link on if that pays, at the expense of its user's other links."""
    link = market.links[place]
    beam, user = market.beams[link.beam], market.users[link.user]
    if link.on or beam.free <= _TINY or not bs_has_room(market, beam):
        return
    bonus, displaced = _offer(market, ledger, link)
    room, lead = min(1.0, beam.free / link.time), link.rate - beam.rate
    bonus -= (1 - room) * (bonus if displaced == NOBODY else user.penalty * link.supply)
    if bonus + lead * (beam.free if lead > 0 else room * link.time) <= 0:
        return
    if displaced != NOBODY:
        put(market, ledger, displaced, 0.0, False)
    cost, following = max(0.0, _unit_cost(market, link)), user.latest
    while following != NOBODY and room * link.supply - user.lack > _TINY:
        other, rival = following, market.links[following]
        following = rival.next
        if rival.taken > 0 and _unit_cost(market, rival) > cost:
            take = rival.taken - (room * link.supply - user.lack) / rival.supply
            owns = market.beams[rival.beam].owner == other
            put(market, ledger, other, take if take > _TINY else 0.0, owns)
    _join(market, ledger, place)
    if displaced != NOBODY:
        _refill(market, ledger, market.beams[market.links[displaced].beam])


@inline
def _offer(market: Market, ledger: Ledger, link: Row) -> tuple[float, np.uint32]:
    """What the supply of a link that is off would gain, and the link that must make way, if any."""
    user = market.users[link.user]
    penalty = user.penalty
    bonus, lack, displaced = penalty * min(user.lack, link.supply), user.lack, NOBODY
    if not user_has_room(market, ledger, link):
        holder, following = ledger.holder[link.lobe], user.latest
        while following != NOBODY:
            other, rival = following, market.links[following]
            following = rival.next
            if holder == NOBODY or holder == other:  # noqa: SIM109
                lacking = user.lack + rival.taken * rival.supply
                net = penalty * min(lacking, link.supply) - _loss(market, ledger, other)
                if displaced == NOBODY or net > bonus:
                    bonus, lack, displaced = net, lacking, other
    # The rest of the supply frees time that the user takes elsewhere.
    rest, following = link.supply - lack, user.latest
    while following != NOBODY and rest > _TINY:
        other, rival = following, market.links[following]
        following = rival.next
        if other != displaced:
            moved = min(rest, rival.taken * rival.supply)
            bonus += moved * _unit_cost(market, rival)
            rest -= moved
    return bonus, displaced


@inline
def _loss(market: Market, ledger: Ledger, place: Index) -> float:
    """What turning a link off loses, if the fastest link that can do so then owns its beam."""
    link = market.links[place]
    beam = market.beams[link.beam]
    loss = link.taken * link.supply * (market.users[link.user].penalty - _unit_cost(market, link))
    if beam.owner == place:
        # Kept until the beam changes. It may go stale, but `_replan` undoes what does not pay.
        if beam.next_rate < 0:
            beam.next_rate = 0.0
            for other in range(beam.first, beam.last):
                heir = market.links[other]
                if other != place and user_has_room(market, ledger, heir):
                    beam.next_rate = max(beam.next_rate, heir.rate)
        loss += (beam.free + link.taken * link.time) * (link.rate - beam.next_rate)
    return loss


@inline
def _unit_cost(market: Market, link: Row) -> float:
    """The rate that the beam forgoes for each unit of satisfaction through this link."""
    return link.time * (market.beams[link.beam].rate - link.rate) / link.supply


@stage
def _serve(market: Market, ledger: Ledger, who: Index, barred_bs: Index) -> None:
    """Give a user the links that pay and have room, the best first."""
    user = market.users[who]
    for _ in range(user.first, user.last):
        best, most, shortest = NOBODY, 0.0, 0.0
        for index in range(user.first, user.last):
            link = market.links[market.by_user[index]]
            beam = market.beams[link.beam]
            if bs_has_room(market, beam) and beam.bs != barred_bs:
                gain = _join_gain(market, ledger, link)
                if gain > most or (gain == most and link.time < shortest):
                    best, most, shortest = market.by_user[index], gain, link.time
        if best == NOBODY:
            return
        _join(market, ledger, best)


@stage
def _refill(market: Market, ledger: Ledger, beam: Row) -> None:
    """Give a beam the links that pay and have room, by falling gain for their time."""
    for _ in range(beam.first, beam.last):
        best, most = NOBODY, 0.0
        for place in range(beam.first, beam.last):
            gain = _join_gain(market, ledger, market.links[place])
            if gain > most * market.links[place].time:
                best, most = np.uint32(place), gain / market.links[place].time
        if best == NOBODY or not bs_has_room(market, beam):
            return
        _join(market, ledger, best)


@inline
def _more_to_take(market: Market, link: Row) -> float:
    lack, free = market.users[link.user].lack, market.beams[link.beam].free
    if lack <= _TINY:
        return 0.0
    more = min(1 - link.taken, lack / link.supply, free / link.time)
    return more if more > _TINY and free > _TINY else 0.0


@inline
def _join_gain(market: Market, ledger: Ledger, link: Row) -> float:
    """What `_join` would gain; 0 if the user has no room."""
    if not user_has_room(market, ledger, link):
        return 0.0
    beam, more = market.beams[link.beam], _more_to_take(market, link)
    lead = link.rate - beam.rate
    time = beam.free * (beam.free > _TINY) if lead > 0 else more * link.time
    return more * market.users[link.user].penalty * link.supply + lead * time


@inline
def _join(market: Market, ledger: Ledger, place: Index) -> None:
    """Let a link take the time that its user lacks, and own the beam if it is the fastest."""
    link = market.links[place]
    beam = market.beams[link.beam]
    if link.rate > beam.rate and beam.owner != NOBODY:
        put(market, ledger, beam.owner, market.links[beam.owner].taken, False)
    owns = beam.owner == place or link.rate > beam.rate
    put(market, ledger, place, link.taken + _more_to_take(market, link), owns)
