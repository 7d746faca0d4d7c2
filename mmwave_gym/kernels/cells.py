"""BSs that sleep and wake, the users who attach to them by rule, and the power that they draw."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.arrays import set_all
from mmwave_gym.kernels.drops import DropArrays
from mmwave_gym.kernels.elementary import from_db, log
from mmwave_gym.kernels.intrinsics import borrowed, flat, use_wide_vectors
from mmwave_gym.kernels.jit import hot_kernel, inline, stage
from mmwave_gym.kernels.queues import Queues
from mmwave_gym.kernels.radio import Radio, Table, row_type
from mmwave_gym.kernels.rates import carried_mbps
from mmwave_gym.typing import Flags, Floats, Floats32, Ints

SLEEP, OFFSET, POWER, HYSTERESIS = range(4)
DRAWN = ("power_w", "awake", "power_share")
ASLEEP = -1
# What a BS adds up over the slots of a step.
LOAD, PRESSURE, DROPPED, SLOTS = range(4)

CELL = row_type(
    ("bias_db", "f8"),
    ("sleep_w", "f8"),
    ("idle_w", "f8"),
    ("full_w", "f8"),
    ("can_sleep", "i8"),
    ("wake_slots", "i8"),
    ("tier", "i8"),
)


class Cells(NamedTuple):
    """Every array starts with an axis of episodes."""

    settings: Floats32  # (BSs, 4), in the order of SLEEP to HYSTERESIS
    waking_slots: Ints  # (BSs,): until it serves, or ASLEEP
    switched_slot: Ints  # (BSs,): when it last fell asleep or began to wake
    attached: Flags  # (users, BSs): by the rule, whether or not the beam was opened
    tallies: Floats  # (4, BSs), in the order of LOAD to SLOTS
    user_arrived_mbit: Floats  # (users,), since the last observation
    bs_load: Floats  # (BSs,) in this slot, like the next
    bs_power_w: Floats


@hot_kernel
def command(
    table: Table,
    cells: Cells,
    rows: NDArray[np.int64],
    slots: NDArray[np.int64],
    settings: Floats32,
) -> None:
    """Take `settings[row]`. A BS sleeps at once, and needs its `wake_slots` to come back."""
    for row in rows:
        for bs in range(len(table)):
            for control in range(4):
                cells.settings[row, bs, control] = settings[row, bs, control]
            sleeps = settings[row, bs, SLEEP] > 0 and table[bs].can_sleep != 0
            if sleeps != (cells.waking_slots[row, bs] == ASLEEP):
                cells.waking_slots[row, bs] = ASLEEP if sleeps else table[bs].wake_slots
                cells.switched_slot[row, bs] = slots[row]


@stage
def rank_links(
    radio: Radio,
    table: Table,
    cells: Cells,
    drops: DropArrays,
    row: int,
    sinr: Floats,
    score: Floats,
) -> None:
    """Fill two (users, BSs) ratios: the observed SINR, and what users compare; 0 if not eligible.

    Only BSs that serve interfere. One that does not is ranked as if it did.
    """
    use_wide_vectors()
    users, sites = sinr.shape
    snr_db, heard, settings = flat(drops.snr_db[row]), flat(score), cells.settings[row]
    for link in range(len(heard)):
        heard[link] = from_db(np.float64(snr_db[link]))
    lobe, signal, leak = drops.user_beam[row], drops.signal[row], drops.leak[row]
    set_all(sinr, 1.0)
    for other in range(sites if radio.rules.interference else 0):
        bs, power = radio.next_on_channel[other], from_db(np.float64(settings[other, POWER]))
        while bs != other and cells.waking_slots[row, other] == 0:
            for user in range(users):
                # The true channel's ratio is that of the user's two lobes, so it tells nothing.
                aside = leak[user, other] / max(signal[user, other], 1e-300)
                gain = 1.0 if lobe[user, other] == lobe[user, bs] else aside
                sinr[user, bs] += power * gain * score[user, other]
            bs = radio.next_on_channel[bs]
    for bs in range(sites):
        power = from_db(np.float64(settings[bs, POWER]))
        favour = from_db(table[bs].bias_db + settings[bs, OFFSET])
        held = favour * from_db(np.float64(settings[bs, HYSTERESIS]))
        least_db = np.float32(radio.rules.stations[bs].min_snr_db - settings[bs, POWER])
        for user in range(users):
            sinr[user, bs] = ratio = power * score[user, bs] / sinr[user, bs]
            eligible = (drops.action_mask[row, user, bs] != 0) & (
                drops.snr_db[row, user, bs] >= least_db
            )
            score[user, bs] = eligible * ratio * (held if cells.attached[row, user, bs] else favour)


@inline
def link_mbps(radio: Radio, bs: int, sinr: float) -> float:
    """Of a user's only link, with all of its beam's time."""
    return carried_mbps(radio.rules, bs, 1, 1.0, 1.0, log(1 + sinr))


@hot_kernel
def attach_users(
    radio: Radio,
    table: Table,
    cells: Cells,
    drops: DropArrays,
    rows: NDArray[np.int64],
    backlog_mbit: Floats32,
    links: Flags,
    slot_s: float,
    weights: Floats32,
) -> None:
    """Fill `weights[row]` with the links that the rule makes. All of them fit the limits."""
    radio, cells, drops, weights = borrowed((radio, cells, drops, weights))
    _, users, sites = weights.shape
    sinr, score = np.empty((users, sites)), np.empty((users, sites))
    mbit, time = np.empty((sites, radio.rules.bs_beams)), np.empty((sites, radio.rules.bs_beams))
    chosen = np.empty(users * min(sites, radio.rules.max_connections), np.uint32)
    for row in rows:
        rank_links(radio, table, cells, drops, row, sinr, score)
        count, beam_of = (
            _choose(radio, cells, drops.user_beam[row], row, score, chosen),
            drops.bs_beam,
        )
        set_all(mbit, 0.0)
        set_all(time, 0.0)
        for link in chosen[:count]:
            user, bs = divmod(link, np.uint32(sites))
            beam, waiting = beam_of[row, user, bs], np.float64(backlog_mbit[row, user])
            # Among beams with nothing to send, those in place stay open.
            mbit[bs, beam] += waiting + (1e-9 if links[row, user, bs] else 1e-15)
            if waiting > 0:
                time[bs, beam] += waiting / (slot_s * link_mbps(radio, bs, sinr[user, bs]) + 1e-300)
        _open_beams(radio, mbit, time, cells.tallies[row, PRESSURE])
        set_all(weights[row], 0)
        for link in chosen[:count]:
            user, bs = divmod(link, np.uint32(sites))
            weights[row, user, bs] = time[bs, beam_of[row, user, bs]]


@stage
def _choose(
    radio: Radio, cells: Cells, lobe: Ints, row: int, score: Floats, chosen: NDArray[np.uint32]
) -> int:
    """Attach each user to its best BSs that serve, list those links, and return their number."""
    (users, sites), count = score.shape, 0
    attached, waking = cells.attached[row], cells.waking_slots[row]
    set_all(attached, 0)
    for user in range(users):
        for left in range(min(sites, radio.rules.max_connections) - 1, -1, -1):
            best, top = 0, 0.0
            for bs in range(sites):
                own = score[user, bs] * (waking[bs] == 0)
                best, top = bs if own > top else best, max(own, top)
            if top == 0:
                break
            attached[user, best], chosen[count] = 1, user * sites + best
            count += 1
            for bs in range(sites if left else 0):
                score[user, bs] *= lobe[user, bs] != lobe[user, best]
    return count


@stage
def _open_beams(radio: Radio, mbit: Floats, time: Floats, pressure: Floats) -> None:
    """From each beam's data and the time that it needs, leave 1 in `time` for those that open."""
    sites, beams = mbit.shape
    for bs in range(sites):
        most, wanted, with_data = radio.rules.stations[bs].max_active_beams, 0, 0
        for beam in range(beams):
            wanted += mbit[bs, beam] > 0
            with_data += time[bs, beam] > 0
            mbit[bs, beam] /= max(time[bs, beam], 1.0)
            time[bs, beam] = 1.0
        pressure[bs] += with_data / most
        for beam in range(beams if wanted > most else 0):
            ahead = 0
            for other in range(beams):
                tied = (mbit[bs, other] == mbit[bs, beam]) & (other < beam)
                ahead += (mbit[bs, other] > mbit[bs, beam]) | tied
            time[bs, beam] = ahead < most


@hot_kernel
def draw_power(
    radio: Radio, table: Table, cells: Cells, queues: Queues, rows: NDArray[np.int64], drawn: Floats
) -> None:
    """Account for the slot, and fill `drawn[row]` in the order of DRAWN."""
    radio, cells, queues = borrowed((radio, cells, queues))
    for row in rows:
        power_w = full_w = awake = 0.0
        tallies, waking = cells.tallies[row], cells.waking_slots[row]
        for bs in range(len(table)):
            cell = table[bs]
            load = min(queues.beam_time[row, bs] / radio.rules.stations[bs].max_active_beams, 1.0)
            busy_w = cell.idle_w + (cell.full_w - cell.idle_w) * load
            cells.bs_load[row, bs] = load
            cells.bs_power_w[row, bs] = own_w = cell.sleep_w if waking[bs] == ASLEEP else busy_w
            power_w += cell.can_sleep * own_w
            full_w += cell.can_sleep * cell.full_w
            awake += cell.can_sleep * (waking[bs] == 0)
            tallies[LOAD, bs] += load
            tallies[SLOTS, bs] += 1
            waking[bs] -= waking[bs] > 0
        for user in range(queues.user_dropped_mbit.shape[1]):
            dropped_mbit = queues.user_dropped_mbit[row, user]
            for bs in range(len(table) if dropped_mbit > 0 else 0):
                tallies[DROPPED, bs] += dropped_mbit * cells.attached[row, user, bs]
        drawn[row, 0], drawn[row, 1] = power_w, awake
        drawn[row, 2] = power_w / full_w if full_w else 0.0
