"""A hash of every array that the environments hand out, alone and in batches.

scripts/pin-release runs this, and the tests then expect the same bits.
"""

import hashlib
import json
from collections import defaultdict
from pathlib import Path

import gymnasium as gym
import numpy as np

import mmwave_gym  # noqa: F401

ENV_IDS = ("MmWaveUA-v0", "MmWaveUASequential-v0", "MmWaveUAMobility-v0", "MmWaveUABlockage-v0")
SETTINGS = (
    {},
    {"preset": "table1", "num_users": 30, "max_connections": 2, "action_mode": "binary"},
    {"num_users": 40, "blocker_fraction": 0.1, "rain_mm_h": 25, "clusters": 3, "torus": False},
    {"num_users": 20, "user_count": "poisson", "mean_stay_s": 2, "action_mode": "single"},
    {"num_users": 25, "mobility_model": "gauss_markov", "speed_m_s": 30, "reward": "sum_rate"},
    {"preset": "table1", "frequency_reuse": 1, "user_beamwidth_deg": 45, "num_users": 30},
    {"num_users": 20, "rain_mm_h": 150, "impairments_observed": True, "los_model": "always"},
    {"num_users": 20, "overhead_per_connection": 0.1, "bandwidth_mhz": 400, "carrier_ghz": 39},
    {"num_users": 30, "channel_map": "munich"},
)
_CITY = {"channel_map": "munich", "mobility_model": "streets", "num_users": 20}
LATER = (
    ("MmWaveUA-v0", {"preset": "two-tier", "num_users": 30}),
    ("MmWaveUAMobility-v0", {"preset": "handset", **_CITY}),
    ("MmWaveUATraffic-v0", {"num_users": 30}),
    ("MmWaveUATraffic-v0", {"num_users": 30, "traffic": "video", "pedestrian_density_m2": 0.05}),
    ("MmWaveUACells-v0", {"num_users": 30, "decision_slots": 1}),
    ("MmWaveUACells-v0", {"num_users": 30, "controls": ["sleep", "power", "hysteresis"]}),
)
MODES = ("single", "NextStep", "SameStep")
_OUTCOME = ("present", "shares", "link_rate_mbps", "user_rate_mbps")
_DROP = ("user_positions", "present", "usable", "blocked", "age_slots")


def cases():
    for env_id in ENV_IDS:
        for fields in SETTINGS:
            if env_id == "MmWaveUASequential-v0":
                plain = {name: value for name, value in fields.items() if name != "action_mode"}
                yield env_id, plain, "single"
            elif env_id == "MmWaveUA-v0" or "channel_map" not in fields:
                yield from ((env_id, fields, mode) for mode in MODES)
    yield from ((env_id, fields, mode) for env_id, fields in LATER for mode in MODES)


def _action(env, generator):
    space = getattr(env, "single_action_space", env.action_space)
    uniform = generator.random(env.action_space.shape)
    if isinstance(space, gym.spaces.Box):
        return (3 * uniform - 1).astype(np.float32)
    choices = getattr(space, "nvec", 2) if space.shape else space.n
    return np.floor(uniform * choices).astype(space.dtype)


def _take(digests, name, value):
    if isinstance(value, dict):
        for key, entry in value.items():
            _take(digests, f"{name}.{key}", entry)
    elif np.asarray(value).dtype == object:
        for entry in value:
            _take(digests, name, -1 if entry is None else entry)
    else:
        array = np.asarray(value)
        digests[name].update(f"{type(value).__name__}{array.dtype}{array.shape}".encode())
        digests[name].update(array.tobytes())


def hashes(env_id, fields, mode):
    """For each named array, one hash over three seeds and the ends of several episodes."""
    fields, single = fields | {"episode_slots": 5, "sweep_period_slots": 3}, mode == "single"
    if single:
        env = gym.make(env_id, **fields)
    else:
        env = gym.make_vec(env_id, 3, autoreset_mode=mode, num_threads=2, **fields)
    inner, digests = env.unwrapped, defaultdict(hashlib.sha256)
    for seed in (0, 7, 2_000_000_000):
        generator = np.random.default_rng(seed)
        _take(digests, "observation", env.reset(seed=seed)[0])
        for step in range(60 if env_id == "MmWaveUASequential-v0" else 13):
            for name in _DROP if single else ():
                _take(digests, f"drop.{name}", getattr(inner.drop, name, -1))
            result = env.step(_action(env, generator))
            names = ("observation", "reward", "terminated", "truncated", "info")
            for name, value in zip(names, result, strict=True):
                _take(digests, name, value)
            for name in _OUTCOME:
                _take(digests, f"outcome.{name}", getattr(inner.outcome, name))
            if single and (result[2] or result[3]):
                _take(digests, "observation", env.reset()[0])
            if not single and step == 2:  # the episodes of a batch then end at different times
                mask = np.array([False, True, False])
                _take(digests, "observation", env.reset(options={"reset_mask": mask})[0])
    return {name: digest.hexdigest()[:8] for name, digest in digests.items()}


if __name__ == "__main__":
    lines = [json.dumps([*case, hashes(*case)], separators=(",", ":")) for case in cases()]
    Path("hashes.json").write_text("[\n" + ",\n".join(lines) + "\n]\n")
