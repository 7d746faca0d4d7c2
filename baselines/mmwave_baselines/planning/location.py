"""Where users stand, worked out from the bearings in an observation."""

from itertools import product

import numpy as np

from mmwave_gym.channels.recognition import TELLING_KEYS, recognised_points
from mmwave_gym.config import Config
from mmwave_gym.features import shows
from mmwave_gym.layout import shortest_vectors_m
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats

# How many of a user's strongest BSs take part. Two fix it in a plane; a torus needs more.
_WITNESSES = 6
# Bearings are float32, so those of the true position agree far more closely than this.
_AGREEMENT_RAD = 1e-4


def directions(config: Config, observation: Observation) -> Floats:
    """(users, BSs, 2) unit vectors from each BS toward each user."""
    physics = Physics.of(config)
    bearing = np.radians(
        physics.bearing_deg(observation["bs_beam"], observation["misalignment_deg"])
    )
    return np.stack([np.cos(bearing), np.sin(bearing)], axis=-1)


def observed_loss_db(config: Config, observation: Observation) -> Floats:
    """(users, BSs) the path loss that the observed SNR implies."""
    *_, budget_db = Physics.of(config).aim(directions(config, observation))
    return budget_db - observation["snr_db"]


def user_positions_m(config: Config, observation: Observation) -> Floats:
    """(users, 2) where each user's bearings cross. Rows of absent users mean nothing.

    Where they do not, as with a single BS, the range comes from the strongest link's path loss.
    Reflected paths cross elsewhere, so on a channel map each user's row is looked up instead.
    """
    if config.channel_map is None:
        return _crossings_m(config, observation)
    if shows(observation, "blockage"):
        raise ValueError(
            "late and noisy reports do not tell which point of a channel_map a user is at, so "
            "hidden impairments cannot be weighed: set impairments_observed=True"
        )
    points = recognised_points(config, *(observation[key] for key in TELLING_KEYS))
    if (points[observation["present"] > 0] < 0).any():
        raise ValueError("no point of this channel map gives the observation: was it changed?")
    return config.channel_map.points[points]


def _crossings_m(config: Config, observation: Observation) -> Floats:
    witnesses = np.argsort(-observation["snr_db"], axis=1, kind="stable")[:, :_WITNESSES]
    users = np.arange(len(witnesses))
    sites_m = Physics.of(config).sites_m[witnesses]
    rays = directions(config, observation)[users[:, None], witnesses]
    loss_db = observed_loss_db(config, observation)[users, witnesses[:, 0]]
    guess_m = _los_range_m(config, loss_db, rays[:, 0])[:, None]

    # Candidates lie on the strongest BS's ray, where the ray of any image of another crosses it.
    turns = list(product((-1, 0, 1), repeat=2)) if config.torus else [(0, 0)]
    apart_m = shortest_vectors_m(config, sites_m[:, 1:] - sites_m[:, :1])
    images_m = apart_m[:, :, None] + np.multiply(turns, config.size_m)
    with np.errstate(divide="ignore", invalid="ignore"):
        crossings_m = _cross(images_m, rays[:, 1:, None])
        crossings_m /= _cross(rays[:, :1], rays[:, 1:])[..., None]
    crossings_m = crossings_m.reshape(len(users), -1)
    possible = (crossings_m >= 0) & (crossings_m <= np.hypot(*config.size_m))
    ranges_m = np.hstack([guess_m, np.where(possible, crossings_m, guess_m)])
    points_m = sites_m[:, :1] + ranges_m[..., None] * rays[:, :1]

    seen_m = shortest_vectors_m(config, points_m[:, :, None] - sites_m[:, None])
    error = np.arctan2(_cross(seen_m, rays[:, None]), (seen_m * rays[:, None]).sum(axis=-1))
    agreeing = (np.abs(error) < _AGREEMENT_RAD).sum(axis=-1)
    best = np.lexsort((np.abs(ranges_m - guess_m), -agreeing))[:, 0]
    return points_m[users, best]


def _cross(first: Floats, second: Floats) -> Floats:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _los_range_m(config: Config, loss_db: Floats, rays: Floats) -> Floats:
    """The ground distance at which an unshadowed LOS link has this loss, if the area allows it."""
    ground_m = Physics.of(config).los_ground_m(loss_db)
    reach = 0.499 if config.torus else 1.0
    return np.minimum(ground_m, reach / np.abs(rays / config.size_m).max(axis=1))
