"""An association that stays within all limits, knows its objective, and can undo its changes.

A link that is on takes a part of the time that would satisfy its user, or owns its beam and so
gets the time that is left, or both.
"""

from typing import NamedTuple

import numpy as np

from mmwave_baselines.bounds.prices.market import NOBODY, Indices, Market
from mmwave_gym.kernels.jit import allocating_stage, inline, stage
from mmwave_gym.kernels.radio import Row, Table, row_type
from mmwave_gym.typing import Floats, Floats32, Index

# Links get this much more time than they need, so that rounding leaves nobody just short.
_SPARE = 1 + 1e-5

_NOTE = row_type(("taken", "f8"), ("place", "u4"), ("owned", "?"))
_TOTALS = row_type(("value", "f8"), ("notes", "i8"))


class Ledger(NamedTuple):
    """The rest of the association is in the market's tables."""

    totals: Table  # one row
    notes: Table  # the links changed since the last `accept`, as they were then
    holder: Indices  # for each user beam, the link that uses it, or NOBODY


@allocating_stage
def new_ledger(market: Market) -> Ledger:
    links = len(market.links)
    return Ledger(np.zeros(1, _TOTALS), np.zeros(links, _NOTE), np.empty(links, np.uint32))


@stage
def clear(market: Market, ledger: Ledger) -> None:
    for link in market.links:
        link.taken = link.on = link.noted = 0
    for beam in market.beams:
        beam.free, beam.rate, beam.owner, beam.links = 1.0, 0.0, NOBODY, 0
    for user in market.users:
        user.lack, user.links, user.latest = 1.0, 0, NOBODY
    for station in market.stations:
        station.open, station.stale = 0, 1
    ledger.holder.fill(NOBODY)
    ledger.totals[0].value = ledger.totals[0].notes = 0


@inline
def user_has_room(market: Market, ledger: Ledger, link: Row) -> bool:
    """Whether the link is on, or its user has a connection and the user beam to spare."""
    spare = market.users[link.user].links < market.max_links
    return (link.on != 0) | (spare & (ledger.holder[link.lobe] == NOBODY))


@inline
def bs_has_room(market: Market, beam: Row) -> bool:
    return (beam.links > 0) | (market.stations[beam.bs].open < market.stations[beam.bs].most)


@inline
def put(market: Market, ledger: Ledger, place: Index, take: float, owns: bool) -> None:
    """Change one link. The caller sees to it that there is room, and no other owner."""
    link, totals = market.links[place], ledger.totals[0]
    beam, user = market.beams[link.beam], market.users[link.user]
    if not link.noted:
        note = ledger.notes[totals.notes]
        note.place, note.taken, note.owned = place, link.taken, beam.owner == place
        totals.notes += 1
        link.noted = 1
    more, before = take - link.taken, beam.free * beam.rate
    link.taken, beam.next_rate = take, -1.0
    beam.free -= more * link.time
    user.lack -= more * link.supply
    if owns:
        beam.owner, beam.rate = place, link.rate
    elif beam.owner == place:
        beam.owner, beam.rate = NOBODY, 0.0
    earned = more * (user.penalty * link.supply + link.time * link.rate)
    totals.value += earned + beam.free * beam.rate - before

    change = np.int64(owns or take > 0) - link.on
    if change:
        link.on += change
        user.links += change
        market.stations[beam.bs].open += np.int64(beam.links + change > 0) - (beam.links > 0)
        beam.links += change
        ledger.holder[link.lobe] = place if link.on else NOBODY
        if link.on:
            link.next, user.latest = user.latest, place
        elif user.latest == place:
            user.latest = link.next
        else:
            newer = market.links[user.latest]
            while newer.next != place:
                newer = market.links[newer.next]
            newer.next = link.next


@inline
def accept(market: Market, ledger: Ledger) -> None:
    for index in range(ledger.totals[0].notes):
        market.links[ledger.notes[index].place].noted = 0
    ledger.totals[0].notes = 0


@stage
def undo(market: Market, ledger: Ledger) -> None:
    """Go back to the last `accept`. All go off first, so that no limit is passed on the way."""
    notes = ledger.notes[: ledger.totals[0].notes]
    for note in notes:
        put(market, ledger, note.place, 0.0, False)
    for note in notes:
        put(market, ledger, note.place, note.taken, note.owned)


@stage
def tell_neighbours(market: Market, ledger: Ledger) -> None:
    """Mark as stale every BS in reach of a user whose links changed since the last `accept`."""
    links, beams = market.links, market.beams
    for note in ledger.notes[: ledger.totals[0].notes]:
        link = links[note.place]
        if link.taken != note.taken or note.owned != (beams[link.beam].owner == note.place):
            user = market.users[link.user]
            for index in range(user.first, user.last):
                market.stations[beams[links[market.by_user[index]].beam].bs].stale = 1


@stage
def write_shares(market: Market, shares: Floats32) -> None:
    """The time share of each link, in the order in which the links were given."""
    wanted: Floats = market.scratch[0]
    for beam in market.beams:
        total = 0.0
        for place in range(beam.first, beam.last):
            wanted[place] = _SPARE * market.links[place].taken * market.links[place].time
            total += wanted[place]
        if total < 1 and beam.owner != NOBODY:
            wanted[beam.owner] += 1 - total
        elif total > 0:
            for place in range(beam.first, beam.last):
                wanted[place] /= total
    for index in range(len(shares)):
        shares[index] = wanted[market.by_user[index]]
