"""Edit a `Books`, score it only where it changed, and keep the edit or take it back."""

from mmwave_baselines.planning.search.ledger import NONE, Books
from mmwave_gym.kernels.elementary import LN_2, log
from mmwave_gym.kernels.interference import link_interference
from mmwave_gym.kernels.jit import inline, stage
from mmwave_gym.kernels.rates import meganats_per_s, useful_share

# A user this close to its minimum rate has it: shares that aim at the minimum miss by rounding.
ENOUGH = 1 - 1e-9


@inline
def rate_mbps(ledger: Books, index: int) -> float:
    """A link's rate at a full share before overhead, with the beams that are active now."""
    user, bs = ledger.links[index].user, ledger.links[index].bs
    ratio = ledger.signal[user, bs]
    if ledger.radio.rules.interference:
        ratio /= 1 + link_interference(
            ledger.radio,
            ledger.signal,
            ledger.leak,
            ledger.bs_beam,
            ledger.user_beam,
            ledger.level,
            user,
            bs,
        )
    return meganats_per_s(ledger.radio.rules, bs, 1.0, log(1 + ratio)) * (1 / LN_2)


@inline
def useful(ledger: Books, connections: int) -> float:
    """The share of time that overhead leaves to a user with so many links, in one tier."""
    return useful_share(ledger.radio.rules, 0, connections)


@inline
def user_rate_mbps(ledger: Books, user: int) -> float:
    total_mbps, index = 0.0, ledger.users[user].first
    while index != NONE:
        link = ledger.links[index]
        total_mbps += link.share * link.rate_mbps
        index = link.next_of_user
    return total_mbps * useful(ledger, ledger.users[user].connections)


@inline
def lack_mbps(ledger: Books, user: int) -> float:
    has_mbps, needs_mbps = user_rate_mbps(ledger, user), ledger.users[user].min_rate_mbps
    return needs_mbps - has_mbps if has_mbps < ENOUGH * needs_mbps else 0.0


@inline
def _worth_mbps(ledger: Books, user: int) -> float:
    """The user's part of the objective, plus the penalty."""
    has_mbps = user_rate_mbps(ledger, user)
    satisfaction = min(1.0, has_mbps / ledger.users[user].min_rate_mbps)
    return has_mbps + ledger.radio.rules.penalty_mbps * satisfaction


@inline
def save(ledger: Books, index: int) -> None:
    """Note a link's state before it changes."""
    link, counts = ledger.links[index], ledger.counts[0]
    if not link.saved:
        link.saved, link.was_on = True, link.on
        link.old_share, link.old_rate_mbps = link.share, link.rate_mbps
        ledger.saved[counts.saved] = index
        counts.saved += 1
        if not ledger.users[link.user].touched:
            ledger.users[link.user].touched = True
            ledger.touched[counts.touched] = link.user
            counts.touched += 1


@inline
def _wait(ledger: Books, beam: int) -> None:
    if not ledger.beams[beam].waiting:
        ledger.beams[beam].waiting = True
        ledger.waiting[ledger.counts[0].waiting] = beam
        ledger.counts[0].waiting += 1


@inline
def wait_for_others(ledger: Books, index: int) -> None:
    """Queue the user's other beams: what it asks of them depends on what this link gives it."""
    other = NONE if ledger.equal_shares else ledger.users[ledger.links[index].user].first
    while other != NONE:
        if other != index and ledger.beams[ledger.links[other].beam].members > 1:
            _wait(ledger, ledger.links[other].beam)
        other = ledger.links[other].next_of_user


@inline
def flip(ledger: Books, index: int) -> bool:
    """Put a link into its two chains, or take it out. Return whether that switched its beam."""
    links, link = ledger.links, ledger.links[index]
    user, beam = ledger.users[link.user], ledger.beams[link.beam]
    link.on = not link.on
    if link.on:
        link.next_of_user, user.first = user.first, index
        link.next_in_beam, beam.first = beam.first, index
    else:
        if user.first == index:
            user.first = link.next_of_user
        else:
            before = links[user.first]
            while before.next_of_user != index:
                before = links[before.next_of_user]
            before.next_of_user = link.next_of_user
        if beam.first == index:
            beam.first = link.next_in_beam
        else:
            before = links[beam.first]
            while before.next_in_beam != index:
                before = links[before.next_in_beam]
            before.next_in_beam = link.next_in_beam
    step = 1 if link.on else -1
    user.connections += step
    beam.members += step
    if beam.members != link.on:
        return False
    ledger.sites[link.bs].active += step
    ledger.level[link.bs, beam.index] = link.on
    return True


@stage
def toggle(ledger: Books, index: int) -> None:
    """Turn a link on or off, and bring every rate up to date. The caller keeps to the limits."""
    link, channel = ledger.links[index], ledger.radio.channel
    save(ledger, index)
    if flip(ledger, index) and ledger.radio.rules.interference:
        beam = ledger.beams[link.beam]
        for row in range(beam.lit_start, beam.lit_stop):
            other = ledger.users[ledger.lit[row]].first
            while other != NONE:
                victim = ledger.links[other]
                if victim.bs != link.bs and channel[victim.bs] == channel[link.bs]:
                    save(ledger, other)
                    victim.rate_mbps = rate_mbps(ledger, other)
                    _wait(ledger, victim.beam)
                other = victim.next_of_user
    link.share = 0.0
    if link.on:
        link.rate_mbps = rate_mbps(ledger, index)
    else:
        wait_for_others(ledger, index)
    _wait(ledger, link.beam)


@stage
def gain_mbps(ledger: Books) -> float:
    """What the current edit, once settled, adds to the objective."""
    total_mbps = 0.0
    for user in ledger.touched[: ledger.counts[0].touched]:
        total_mbps += _worth_mbps(ledger, user) - ledger.users[user].worth_mbps
    return total_mbps


@stage
def finish(ledger: Books, keep: bool) -> None:
    """Keep the current edit, or restore what was there before it."""
    counts = ledger.counts[0]
    for index in ledger.saved[: counts.saved]:
        link = ledger.links[index]
        link.saved = False
        if not keep:
            link.share, link.rate_mbps = link.old_share, link.old_rate_mbps
            if link.on != link.was_on:
                flip(ledger, index)
    for user in ledger.touched[: counts.touched]:
        ledger.users[user].touched = False
        if keep:
            ledger.users[user].worth_mbps = _worth_mbps(ledger, user)
    counts.saved = counts.touched = counts.ripples = 0
