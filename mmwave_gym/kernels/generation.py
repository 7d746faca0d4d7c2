"""From random keys to complete drops, for one tier of BSs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.antenna import point_along, point_beams
from mmwave_gym.kernels.arrays import aligned_zeros, copy_into
from mmwave_gym.kernels.drops import DropArrays
from mmwave_gym.kernels.elementary import from_db
from mmwave_gym.kernels.fields import WORK, Fields, fading_at
from mmwave_gym.kernels.intrinsics import LANES, borrowed, flat, use_wide_vectors
from mmwave_gym.kernels.jit import hot_kernel, inline, stage
from mmwave_gym.kernels.path_loss import (
    add_rain,
    draw_fading,
    mark_line_of_sight,
    mark_line_of_sight_from_normals,
    path_loss,
)
from mmwave_gym.kernels.placement import link_vectors, place_users
from mmwave_gym.kernels.radio import Area, Radio
from mmwave_gym.kernels.reception import BLOCK_LINKS, clip_db, fill_sinr, finish_drop
from mmwave_gym.typing import Flags, Floats

# Rows of the scratch.
_DX, _DY, _BS_GAIN, _USER_GAIN, _SEEN_LOSS, _TRUE_LOSS, _SNR, _INTERFERENCE = range(8)
_LOS_NORMAL, _NLOS_NORMAL, _LOS = range(8, 11)

ABSENT = np.empty((0, 0))


class Block(NamedTuple):
    """The links of the users `first` up to `last`, in drop number `row`."""

    row: int
    first: int
    last: int
    sites: int


class Supplied(NamedTuple):
    """What replaces the random draw and the straight line, unless it is empty.

    They are float64 (drops, links), in the order of `rows`. One row serves all drops.
    """

    loss_db: Floats = ABSENT
    seen_db: Floats = ABSENT  # the loss that is observed, if it is not the true one
    departure_deg: Floats = ABSENT  # in [0, 360]
    arrival_deg: Floats = ABSENT  # likewise; both or neither


@hot_kernel
def place_drops(
    area: Area, drops: DropArrays, rows: NDArray[np.int64], keys: NDArray[np.uint64]
) -> None:
    """Put the users of the `rows` of `drops` where `generate_drops` would."""
    for row in rows:
        place_users(area, keys[row], drops.positions_m[row], drops.present[row])


@hot_kernel
def generate_drops(
    radio: Radio,
    drops: DropArrays,
    rows: NDArray[np.int64],
    keys: NDArray[np.uint64],
    place: bool,
    observe: bool,
    supplied: Supplied,
    fields: Fields | None,
) -> None:
    """Fill the `rows` of `drops` with the drops that `keys[row]` name.

    Users keep their positions unless `place` is set. Without `observe`, it fills only the beams
    and the true channel, and the caller finishes the drops. With blockers, `drops.los` says which
    links they leave clear. `fields` has the fading of each row, if that follows the ground.
    """
    radio, drops, supplied = borrowed((radio, drops, supplied))
    _, users, sites = drops.signal.shape
    spatial = fields is not None
    whole = LANES if spatial else 1
    block_users = min(max(1, BLOCK_LINKS // sites // whole) * whole, users)
    width = (block_users * sites + 7) // 8 * 8
    scratch, work = aligned_zeros(11 * width).reshape(11, width), aligned_zeros(WORK * spatial)
    los = np.empty(block_users * sites, np.int8)
    sums = np.zeros((radio.rules.channels, radio.rules.user_beams + 1))
    hidden = radio.propagation.impairments_hidden or supplied.seen_db.size > 0
    for number, row in enumerate(rows):
        key = keys[row]
        if place:
            place_users(radio.area, key, drops.positions_m[row], drops.present[row])
        for first in range(0, users, block_users):
            block = Block(row, first, min(first + block_users, users), sites)
            _aim(radio, drops, block, supplied, number, scratch)
            size = (block.last - first) * sites
            dx_m, dy_m, state = scratch[_DX, :size], scratch[_DY, :size], scratch[_LOS, :size]
            sight = flat(drops.los[row, first : block.last]) if drops.los.size else los[:size]
            drawn = not (radio.area.blocked_m2 or supplied.loss_db.size)
            if fields is not None:
                positions_m = drops.positions_m[row, first : block.last]
                fading_at(borrowed(fields), row, positions_m, work, scratch[_LOS_NORMAL:])
                if drawn:
                    mark_line_of_sight_from_normals(radio.propagation, dx_m, dy_m, state, sight)
            elif not supplied.loss_db.size:
                los_normal, nlos_normal = scratch[_LOS_NORMAL, :size], scratch[_NLOS_NORMAL, :size]
                draw_fading(key, first * sites, los_normal, nlos_normal, state)
                if drawn:
                    mark_line_of_sight(radio.propagation, dx_m, dy_m, state, sight)
            _attenuate(radio, block, supplied, number, scratch, sight)
            if observe:
                seen = scratch[_SEEN_LOSS if hidden else _TRUE_LOSS]
                _observe(radio, drops, block, seen, scratch, sums)
            if hidden or not observe:  # this overwrites what scoring reads
                _link_budget(radio, drops, block, scratch[_TRUE_LOSS], scratch)
        if observe:
            finish_drop(radio, drops, row, drops.action_mask[row])


@inline
def _own(supplied: Floats, number: int, block: Block) -> tuple[int, slice]:
    """Where a supplied array has the block's links."""
    return min(number, len(supplied) - 1), slice(
        block.first * block.sites, block.last * block.sites
    )


@stage
def _aim(
    radio: Radio, drops: DropArrays, block: Block, supplied: Supplied, number: int, scratch: Floats
) -> None:
    """Geometry, beams and gains."""
    row, users = block.row, slice(block.first, block.last)
    size = (block.last - block.first) * block.sites
    bs, user = radio.bs_antenna, radio.user_antenna
    dx_m, dy_m = scratch[_DX, :size], scratch[_DY, :size]
    bs_db, user_db = scratch[_BS_GAIN, :size], scratch[_USER_GAIN, :size]
    bs_beam = flat(drops.bs_beam[row, users])
    user_beam = flat(drops.user_beam[row, users])
    offset_deg = flat(drops.misalignment_deg[row, users])
    link_vectors(radio.area, radio.sites_m, drops.positions_m[row, users], dx_m, dy_m)
    if supplied.departure_deg.size:
        # The BS's end comes last, because its offset is the one to keep.
        own = _own(supplied.departure_deg, number, block)
        point_along(user, supplied.arrival_deg[own], user_beam, offset_deg, user_db)
        point_along(bs, supplied.departure_deg[own], bs_beam, offset_deg, bs_db)
    else:
        point_beams(bs, user, dx_m, dy_m, bs_beam, user_beam, offset_deg, bs_db, user_db)


@stage
def _attenuate(
    radio: Radio, block: Block, supplied: Supplied, number: int, scratch: Floats, los: Flags
) -> None:
    """The true path loss, and the one that hides impairments."""
    model, size = radio.propagation, len(los)
    dx_m, dy_m = scratch[_DX, :size], scratch[_DY, :size]
    seen_db, true_db = scratch[_SEEN_LOSS, :size], scratch[_TRUE_LOSS, :size]
    if supplied.loss_db.size:
        copy_into(supplied.loss_db[_own(supplied.loss_db, number, block)], true_db)
    else:
        los_normal, nlos_normal = scratch[_LOS_NORMAL, :size], scratch[_NLOS_NORMAL, :size]
        path_loss(model, dx_m, dy_m, los_normal, nlos_normal, los, seen_db, true_db)
    if model.rain_db_per_m:
        if not radio.area.blocked_m2:
            copy_into(true_db, seen_db)
        add_rain(model, dx_m, dy_m, true_db)
    if supplied.seen_db.size:
        copy_into(supplied.seen_db[_own(supplied.seen_db, number, block)], seen_db)
        if not model.impairments_hidden:
            add_rain(model, dx_m, dy_m, seen_db)


@stage
def _observe(
    radio: Radio, drops: DropArrays, block: Block, loss_db: Floats, scratch: Floats, sums: Floats
) -> None:
    """The channel as it looks with this loss."""
    use_wide_vectors()
    row, users = block.row, slice(block.first, block.last)
    _link_budget(radio, drops, block, loss_db, scratch)
    copy_into(flat(drops.usable[row, users]), flat(drops.action_mask[row, users]))
    snr_db, sinr_db = flat(drops.snr_db[row, users]), flat(drops.sinr_db[row, users])
    exact_db = scratch[_SNR]
    for link in range(len(snr_db)):
        snr_db[link] = clip_db(exact_db[link])
    signal, leak, lobe = (
        drops.signal[row, users],
        drops.leak[row, users],
        drops.user_beam[row, users],
    )
    fill_sinr(radio, signal, leak, lobe, exact_db, sums, scratch[_INTERFERENCE], sinr_db)


@stage
def _link_budget(
    radio: Radio, drops: DropArrays, block: Block, loss_db: Floats, scratch: Floats
) -> None:
    use_wide_vectors()
    row, users = block.row, slice(block.first, block.last)
    signal, leak = flat(drops.signal[row, users]), flat(drops.leak[row, users])
    strong = flat(drops.usable[row, users])
    bs_gain_db, user_gain_db, exact_db = scratch[_BS_GAIN], scratch[_USER_GAIN], scratch[_SNR]
    budget_db, side_lobe_db = radio.propagation.power_over_noise_db, radio.user_antenna.side_lobe_db
    # In float32, so that the mask agrees with a comparison made on the observation.
    min_snr_db = np.float32(radio.rules.stations[0].min_snr_db)
    for link in range(len(signal)):
        arriving_db = budget_db + bs_gain_db[link] - loss_db[link]
        exact_db[link] = received_db = arriving_db + user_gain_db[link]
        signal[link], leak[link] = from_db(received_db), from_db(arriving_db + side_lobe_db)
        strong[link] = np.float32(received_db) >= min_snr_db
