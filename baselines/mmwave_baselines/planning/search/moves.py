"""A random move: one change to an association, and the repairs that it calls for."""

import numpy as np

from mmwave_baselines.planning.search.edits import lack_mbps, rate_mbps, toggle, useful
from mmwave_baselines.planning.search.ledger import NONE, Books
from mmwave_baselines.planning.search.sharing import settle
from mmwave_gym.kernels.draws import uniform
from mmwave_gym.kernels.jit import inline, stage

# The draws of a move's key.
_LINK, _RIVAL_LINK, _BEAM, _RIVAL_BEAM, _CLOSE, _HAND_OVER, _HELD, _REPLACE, _MEMBER = range(9)
_CLOSE_CHANCE, _HAND_OVER_CHANCE, _REPLACE_CHANCE = 0.05, 0.75, 0.5


@inline
def _below(key: np.uint64, draw: int, count: int) -> int:
    return int(uniform(key, draw) * count)


@inline
def _in_the_way(ledger: Books, index: int) -> int:
    """A link of the same user that must go off before this one comes on, or NONE."""
    link = ledger.links[index]
    user = ledger.users[link.user]
    other, weakest, weakest_mbps = user.first, user.first, np.inf
    while other != NONE:
        held = ledger.links[other]
        if held.lobe == link.lobe:
            return other
        if held.share * held.rate_mbps < weakest_mbps:
            weakest, weakest_mbps = other, held.share * held.rate_mbps
        other = held.next_of_user
    return weakest if user.connections >= ledger.radio.rules.max_connections else NONE


@inline
def _is_free(ledger: Books, index: int) -> bool:
    """Whether a repair may turn a link on. It may not undo what the move has just done."""
    link = ledger.links[index]
    return not (link.on or link.saved) and _in_the_way(ledger, index) == NONE


@inline
def _carried_mbps(ledger: Books, beam: int) -> float:
    total_mbps, index = 0.0, ledger.beams[beam].first
    while index != NONE:
        total_mbps += ledger.links[index].share * ledger.links[index].rate_mbps
        index = ledger.links[index].next_in_beam
    return total_mbps


@inline
def _promise_mbps(ledger: Books, index: int, full_mbps: float, lacking_mbps: float) -> float:
    """About what the objective gains if this link, at that rate, joins its active beam."""
    link = ledger.links[index]
    user = ledger.users[link.user]
    time = useful(ledger, user.connections + 1)
    if ledger.equal_shares:
        time /= ledger.beams[link.beam].members + 1
    elif time * full_mbps > lacking_mbps:
        time = lacking_mbps / full_mbps
    relief = min(lacking_mbps, time * full_mbps) / user.min_rate_mbps
    faster_mbps = full_mbps - _carried_mbps(ledger, link.beam)
    return time * faster_mbps + ledger.radio.rules.penalty_mbps * relief


@stage
def _serve(ledger: Books, user: int) -> None:
    """Give a user under its minimum rate the most promising link into an active beam."""
    lacking_mbps, best, best_mbps = lack_mbps(ledger, user), NONE, 0.0
    if lacking_mbps == 0:
        return
    for index in ledger.by_user[ledger.users[user].start : ledger.users[user].stop]:
        link = ledger.links[index]
        if (
            ledger.beams[link.beam].members
            and _is_free(ledger, index)
            and _promise_mbps(ledger, index, link.clean_mbps, lacking_mbps) > best_mbps
        ):
            promise_mbps = _promise_mbps(ledger, index, rate_mbps(ledger, index), lacking_mbps)
            if promise_mbps > best_mbps:
                best, best_mbps = index, promise_mbps
    if best != NONE:
        toggle(ledger, best)
        settle(ledger)


@stage
def _leave(ledger: Books, index: int) -> None:
    """Turn a link off. If it had most of its beam, the fastest free link takes over."""
    beam, heir, heir_mbps = ledger.beams[ledger.links[index].beam], NONE, 0.0
    if ledger.links[index].share > 0.5:
        for other in range(beam.start, beam.stop):
            if ledger.links[other].clean_mbps <= heir_mbps:
                break
            full_mbps = rate_mbps(ledger, other) if _is_free(ledger, other) else 0.0
            if full_mbps > heir_mbps:
                heir, heir_mbps = other, full_mbps
    if heir != NONE:
        toggle(ledger, heir)
    toggle(ledger, index)


@inline
def _close(ledger: Books, beam: int) -> None:
    while ledger.beams[beam].members:
        toggle(ledger, ledger.beams[beam].first)


@inline
def _active_beam(ledger: Books, bs: int, key: np.uint64, draw: int) -> int:
    to_skip, beam = _below(key, draw, ledger.sites[bs].active), ledger.sites[bs].start - 1
    while to_skip >= 0:
        beam += 1
        to_skip -= ledger.beams[beam].members > 0
    return beam


@inline
def _borrowed_link(ledger: Books, user: int, key: np.uint64) -> int:
    """A random link of the user if it shares its beam, or NONE."""
    index = ledger.users[user].first
    for _ in range(_below(key, _HELD, ledger.users[user].connections)):
        index = ledger.links[index].next_of_user
    return index if index != NONE and ledger.beams[ledger.links[index].beam].members > 1 else NONE


@stage
def _join(ledger: Books, index: int, key: np.uint64) -> None:
    """Turn a link on, after making room for it at its BS and at its user."""
    link = ledger.links[index]
    beam = ledger.beams[link.beam]
    opens = beam.members == 0
    most = ledger.radio.rules.stations[link.bs].max_active_beams
    if opens and ledger.sites[link.bs].active >= most:
        one = _active_beam(ledger, link.bs, key, _BEAM)
        rival = _active_beam(ledger, link.bs, key, _RIVAL_BEAM)
        _close(ledger, rival if _carried_mbps(ledger, rival) < _carried_mbps(ledger, one) else one)
    given_up = _in_the_way(ledger, index)
    if given_up == NONE and uniform(key, _HAND_OVER) < _HAND_OVER_CHANCE:
        given_up = _borrowed_link(ledger, link.user, key)
    if given_up != NONE:
        _leave(ledger, given_up)
    # With free shares, a link that has become needless gets no time, and so leaves by itself.
    replaced = NONE
    if ledger.equal_shares and uniform(key, _REPLACE) < _REPLACE_CHANCE:
        replaced = beam.first
        for _ in range(_below(key, _MEMBER, beam.members)):
            replaced = ledger.links[replaced].next_in_beam
    toggle(ledger, index)
    if replaced != NONE:
        toggle(ledger, replaced)
    settle(ledger)
    if opens:
        for other in range(beam.start, beam.stop):
            _serve(ledger, ledger.links[other].user)


@stage
def move(ledger: Books, key: np.uint64) -> None:
    """Switch the stronger of two random links, within all limits, and leave the ledger settled."""
    links = ledger.links
    one, rival = _below(key, _LINK, len(links)), _below(key, _RIVAL_LINK, len(links))
    index = rival if links[rival].clean_mbps > links[one].clean_mbps else one
    if not links[index].on:
        _join(ledger, index, key)
    elif uniform(key, _CLOSE) < _CLOSE_CHANCE:
        _close(ledger, links[index].beam)
    else:
        _leave(ledger, index)
    settle(ledger)
    for row in range(ledger.counts[0].touched):
        _serve(ledger, ledger.touched[row])
