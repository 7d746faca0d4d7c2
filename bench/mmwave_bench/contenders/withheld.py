"""What users' code is not told in a comparison: the drop's seed, and the test streets."""

import hashlib
from functools import lru_cache

from mmwave_gym.config import Config
from mmwave_gym.maps.channel_map import ChannelMap
from mmwave_gym.seeds import VALIDATION_SEED

_PER_POINT = ("points", "path_loss_db", "departure_deg", "arrival_deg")


def unrelated_seed(seed: int) -> int:
    """A training seed that repeats with `seed`. An environment reset with it has another drop."""
    digest = hashlib.sha256(f"policy {seed}".encode()).digest()
    return (seed + 1 + int.from_bytes(digest[:8]) % (VALIDATION_SEED - 1)) % VALIDATION_SEED


def on_training_streets(config: Config, forget: bool) -> Config:
    """`config`, with users off the test streets. With `forget`, its map lacks those too."""
    city = config.channel_map
    if city is None or config.map_points != "test":
        return config
    return config.replace(
        channel_map=_training_part(city) if forget else city, map_points="training"
    )


@lru_cache(maxsize=4)
def _training_part(city: ChannelMap) -> ChannelMap:
    kept = {name: getattr(city, name)[~city.test_points] for name in _PER_POINT}
    return city.replace(**kept, test_points=None)
