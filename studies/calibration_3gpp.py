"""TR 38.901's large-scale calibration (clause 7.8.1), with our own kernels inside it.

Ours give the LOS states, the path loss, the shadowing, the sectors' horizontal pattern, the noise
and the interference. This file adds what they lack: buildings, floors and the vertical array.
"""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

import mmwave_gym  # noqa: F401
from mmwave_gym.typing import Floats

PERCENTILES = (5, 50, 95)
_OMNI = {"bs_beamwidth_deg": 360, "bs_gain_dbi": 0, "user_beamwidth_deg": 360, "user_gain_dbi": 0}
_SECTORS_DEG, _TILT_DEG, _ELEMENTS = (30, 150, 270), 102, 10


class Case(NamedTuple):
    """Table 7.8-1. The two results are the means of 21 companies, from 3GPP R1-165974."""

    model: str
    carrier_ghz: float
    bandwidth_mhz: float
    power_dbm: float
    site_distance_m: float
    bs_height_m: float
    nearest_m: float
    nlos_db_per_m_of_height: float
    coupling_gain_db: tuple[float, float, float]
    sinr_db: tuple[float, float, float]


CASES = {
    "UMi, 30 GHz": Case(
        "umi", 30, 100, 35, 200, 10, 10, 0.3, (-164.6, -132.4, -89.3), (-44.4, -12.2, 17.5)
    ),
    "UMa, 6 GHz": Case(
        "uma", 6, 20, 49, 500, 25, 35, 0.6, (-150.4, -120.3, -86.0), (-9.5, 5.8, 24.7)
    ),
}


def _drop(options: dict[str, Any], seed: int, **fields: Any) -> tuple[dict[str, Any], Floats]:
    """The observation, and each link's gain from the BS's connector to the user's."""
    env: Any = gym.make("MmWaveUA-v0", torus=False, **_OMNI | fields).unwrapped
    observation, _ = env.reset(seed=seed, options=options)
    return observation, env.drop.true_snr_db - env.config.beam_power_dbm + env.config.noise_dbm


def _layout(case: Case, users: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """19 sites. Users stand in the middle one's hexagon, which is what wrapping around gives."""
    steps = np.array([a + b * np.exp(1j * np.pi / 3) for a in range(-2, 3) for b in range(-2, 3)])
    sites = steps[np.abs(steps) < 2.1] * case.site_distance_m
    spots = rng.uniform(-0.6, 0.6, (3 * users, 2)) @ [1, 1j] * case.site_distance_m
    own = np.abs(spots[:, None] - sites).min(axis=1) == np.abs(spots)
    spots = spots[own & (np.abs(spots) >= case.nearest_m)][:users]
    sites_m, users_m = (np.column_stack([z.real, z.imag]) for z in (sites, spots))
    return sites_m + 2 * case.site_distance_m, users_m + 2 * case.site_distance_m


def _wall_loss_db(case: Case, users: int, rng: np.random.Generator) -> Floats:
    """Clause 7.4.3.1, with the glass of 2016: half of the buildings have the high loss."""
    f, high = case.carrier_ghz, rng.random(users) < 0.5
    glass, coated, concrete = 10 ** (-np.array([2 + 0.2 * f, 23 + 0.3 * f, 5 + 4 * f]) / 10)
    passed = np.where(high, 0.7 * coated + 0.3 * concrete, 0.3 * glass + 0.7 * concrete)
    depth_m = rng.uniform(0, 25, (2, users)).min(axis=0)
    return 5 - 10 * np.log10(passed) + 0.5 * depth_m + rng.normal(0, np.where(high, 6.5, 4.4))


def _vertical_gain_db(zenith_deg: Floats) -> Floats:
    """The element's vertical cut, and ten elements half a wavelength apart, tilted down."""
    phase = np.pi * (np.cos(np.radians(zenith_deg)) - np.cos(np.radians(_TILT_DEG)))
    array = np.abs(np.exp(1j * phase[..., None] * np.arange(_ELEMENTS)).sum(axis=-1)) ** 2
    return 10 * np.log10(array / _ELEMENTS) - np.minimum(12 * ((zenith_deg - 90) / 65) ** 2, 30)


def percentiles(case: Case, users: int = 20_000, seed: int = 0) -> tuple[Floats, Floats]:
    """Of the coupling gain and of the SINR, for each user's strongest sector."""
    rng = np.random.default_rng(seed)
    sites_m, users_m = _layout(case, users, rng)
    indoor = rng.random(users) < 0.8
    height_m = 1.5 + 3 * rng.integers(0, rng.integers(4, 9, users)) * indoor
    options = {"user_positions": users_m}
    network = {"num_users": users, "area_m": (4 * case.site_distance_m,) * 2}
    network |= {"carrier_ghz": case.carrier_ghz, "height_difference_m": case.bs_height_m - 1.5}

    loss_db = np.empty((users, len(sites_m)))
    for own, shadowing in (
        (~indoor, {}),
        (indoor, {"shadowing_los_db": 7, "shadowing_nlos_db": 7}),
    ):
        fields = network | shadowing | {"bs_positions": sites_m, "path_loss_model": case.model}
        drawn_db, los_db = (
            -_drop(options, seed, los_model=name, **fields)[1] for name in ("3gpp", "always")
        )
        upstairs_db = case.nlos_db_per_m_of_height * (height_m[:, None] - 1.5)
        loss_db[own] = (drawn_db - upstairs_db * (drawn_db != los_db))[own]
    loss_db += (indoor * _wall_loss_db(case, users, rng))[:, None]
    toward = (users_m[:, None] - sites_m) @ [1, 1j]
    drop_deg = np.degrees(np.arctan2(case.bs_height_m - height_m[:, None], np.abs(toward)))
    loss_db -= _vertical_gain_db(90 + drop_deg)

    # Each sector is a BS with one beam, whose boresight is 0°.
    departure_deg = (np.angle(toward, deg=True)[..., None] - _SECTORS_DEG).reshape(users, -1)
    paths = {"departure_deg": departure_deg, "arrival_deg": 0 * departure_deg}
    observation, gain_db = _drop(
        options | paths | {"path_loss_db": loss_db.repeat(3, axis=1)},
        seed,
        **network,
        bs_positions=sites_m.repeat(3, axis=0),
        bs_gain_dbi=8,
        bs_half_power_deg=65,
        side_lobe_db=30,
        frequency_reuse=1,
        beam_power_dbm=case.power_dbm,
        bandwidth_mhz=case.bandwidth_mhz,
        noise_figure_db=9,
    )
    best = np.arange(users), gain_db.argmax(axis=1)
    found = gain_db[best], observation["sinr_db"][best].astype(float)
    return np.percentile(found[0], PERCENTILES), np.percentile(found[1], PERCENTILES)


if __name__ == "__main__":
    for name, case in CASES.items():
        rows = zip(("coupling gain", "SINR"), percentiles(case), case[-2:], strict=True)
        for metric, ours, theirs in rows:
            cells = [f"{a:.1f} ({b:.1f})" for a, b in zip(ours, theirs, strict=True)]
            print(f"| {name} | {metric} | {' | '.join(cells)} |".replace("-", "−"))
