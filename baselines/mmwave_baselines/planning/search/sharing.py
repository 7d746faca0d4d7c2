"""Time shares for the links of a `Books`."""

from mmwave_baselines.planning.search.edits import (
    ENOUGH,
    flip,
    save,
    useful,
    user_rate_mbps,
    wait_for_others,
)
from mmwave_baselines.planning.search.ledger import NONE, Books
from mmwave_gym.kernels.jit import inline, stage

# Beams that share users could hand time back and forth for long, for ever smaller gains.
_MOST_RIPPLES = 64


@inline
def _set_share(ledger: Books, index: int, share: float) -> None:
    link = ledger.links[index]
    if share != link.share:
        save(ledger, index)
        if abs(share - link.share) > 1e-6 and ledger.counts[0].ripples < _MOST_RIPPLES:
            ledger.counts[0].ripples += 1
            wait_for_others(ledger, index)
        link.share = share


@inline
def _share_equally(ledger: Books, beam: int) -> None:
    index = ledger.beams[beam].first
    while index != NONE:
        _set_share(ledger, index, 1 / ledger.beams[beam].members)
        index = ledger.links[index].next_in_beam


@inline
def _share_by_worth(ledger: Books, beam: int) -> None:
    """The best shares of one beam, given all the others: a fractional knapsack.

    Users under their minimum bid for the time that they need. The fastest link takes the rest.
    """
    links, first = ledger.links, ledger.beams[beam].first
    penalty_mbps = ledger.radio.rules.penalty_mbps
    fastest, fastest_mbps, index, left = first, 0.0, first, 1.0
    while index != NONE:
        link = links[index]
        user = ledger.users[link.user]
        full_mbps = link.rate_mbps * useful(ledger, user.connections)
        elsewhere_mbps = user_rate_mbps(ledger, link.user) - link.share * full_mbps
        lacks = full_mbps > 0 and elsewhere_mbps < ENOUGH * user.min_rate_mbps
        link.need = (user.min_rate_mbps - elsewhere_mbps) / full_mbps if lacks else 0.0
        link.bid_mbps = lacks * full_mbps * (1 + penalty_mbps / user.min_rate_mbps)
        link.grant = 0.0
        if full_mbps > fastest_mbps:
            fastest, fastest_mbps = index, full_mbps
        index = link.next_in_beam
    while left > 0:
        best, best_mbps, index = NONE, fastest_mbps, first
        while index != NONE:
            if links[index].bid_mbps > best_mbps:
                best, best_mbps = index, links[index].bid_mbps
            index = links[index].next_in_beam
        if best == NONE:
            break
        links[best].grant, links[best].bid_mbps = min(left, links[best].need), 0.0
        left -= links[best].grant
    links[fastest].grant += left
    index = first
    while index != NONE:
        link = links[index]
        _set_share(ledger, index, link.grant)
        if link.grant == 0:
            save(ledger, index)
            flip(ledger, index)  # never the beam's last link, so no rate changes
        index = link.next_in_beam


@stage
def settle(ledger: Books) -> None:
    """Share out the time of every beam that an edit affected. Links that get none go off."""
    counts = ledger.counts[0]
    while counts.waiting:
        counts.waiting -= 1
        beam = ledger.waiting[counts.waiting]
        if ledger.equal_shares or ledger.beams[beam].members <= 1:
            _share_equally(ledger, beam)
        else:
            _share_by_worth(ledger, beam)
        ledger.beams[beam].waiting = False
