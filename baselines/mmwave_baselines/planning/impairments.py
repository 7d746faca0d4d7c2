"""What hidden rain and blockers may do to the observed links."""

import numpy as np
from numpy.typing import NDArray

from mmwave_baselines.planning.location import directions, observed_loss_db, user_positions_m
from mmwave_gym.config import Config
from mmwave_gym.kernels.blockers import draw_blockers, index_blockers, mark_unblocked
from mmwave_gym.kernels.jit import kernel
from mmwave_gym.kernels.path_loss import add_rain, draw_fading, path_loss
from mmwave_gym.kernels.radio import Area, Propagation
from mmwave_gym.layout import shortest_vectors_m
from mmwave_gym.physics import Physics, radio_of
from mmwave_gym.spaces import Observation
from mmwave_gym.support.limits import MAX_LINKS, check_limit
from mmwave_gym.typing import Floats


def sampled_rates_mbps(config: Config, observation: Observation, samples: int) -> Floats:
    """(eligible links, samples) true rates at a full share, 0 where a link does not survive.

    Links are of one tier, and in the order of `np.nonzero(observation["action_mask"])`. A sample is
    one layout of blockers, so links that pass close to each other fail together. Rain leaves
    nothing to chance: without blockers there is a single sample.

    Raises:
        ValueError: if the observation is not finite, or the samples would not fit in memory.
    """
    for key in ("snr_db", "misalignment_deg"):
        if not np.isfinite(observation[key]).all():
            raise ValueError(f"observation[{key!r}] contains NaN or infinity")
    radio, links = radio_of(config), np.nonzero(observation["action_mask"])
    positions_m = user_positions_m(config, observation)[links[0]]
    ground_m = np.hypot(*shortest_vectors_m(config, positions_m - radio.sites_m[links[1]]).T)
    dx_m, dy_m = (directions(config, observation)[links].T * ground_m).copy()
    # The same keys for every drop, so that the action depends on the observation alone.
    keys = np.random.PCG64(0).random_raw(samples if config.blocker_fraction else 1)
    check_limit(len(keys) * len(ground_m), MAX_LINKS, "the samples have {} links", "lower samples")
    extra_db = np.zeros((len(keys), len(ground_m)))
    if len(ground_m):
        model = radio.propagation._replace(shadowing_los_db=1.0)
        seen_db = observed_loss_db(config, observation)[links]
        _impair(radio.area, model, keys, positions_m, dx_m, dy_m, seen_db, extra_db)
    snr_db = (observation["snr_db"][links] - extra_db).T.copy()
    survives = snr_db >= np.float32(config.min_snr_db)
    rates_mbps = np.zeros(snr_db.shape)
    rates_mbps[survives] = Physics.of(config).rate_mbps(snr_db[survives], bs=0)
    return rates_mbps


@kernel
def _impair(
    area: Area,
    model: Propagation,
    keys: NDArray[np.uint64],
    positions_m: Floats,
    dx_m: Floats,
    dy_m: Floats,
    seen_db: Floats,
    extra_db: Floats,
) -> None:
    """Fill `extra_db` (samples, links) with the loss beyond `seen_db`.

    `model` has 1 dB of LOS shadowing, so that it takes the observed shadowing in dB.
    """
    count = len(dx_m)
    shadow_db, nlos_normal, los = np.zeros(count), np.zeros(count), np.ones(count, np.int8)
    clear_db, spare, other = np.empty(count), np.empty(count), np.empty(count)
    path_loss(model, dx_m, dy_m, shadow_db, nlos_normal, los, clear_db, spare)
    for link in range(count):
        shadow_db[link] = seen_db[link] - clear_db[link]
    for sample in range(len(keys)):
        loss_db = extra_db[sample]
        if area.blocked_m2:
            blockers = index_blockers(area, draw_blockers(area, keys[sample]))
            mark_unblocked(area, blockers, positions_m, dx_m, dy_m, los)
            draw_fading(keys[sample], 0, spare, nlos_normal, other)
            path_loss(model, dx_m, dy_m, shadow_db, nlos_normal, los, clear_db, loss_db)
            for link in range(count):
                loss_db[link] -= clear_db[link]
        add_rain(model, dx_m, dy_m, loss_db)
