"""Channel models by name."""

from functools import partial

from mmwave_gym.channels.base import Channel, Source
from mmwave_gym.channels.mapped import Mapped
from mmwave_gym.channels.statistical import Statistical
from mmwave_gym.channels.tiered import Tiered
from mmwave_gym.config import Config
from mmwave_gym.support.catalog import Catalog
from mmwave_gym.support.errors import check_subclass

CHANNELS: Catalog[type[Source]] = Catalog("channel_model", {"statistical": Statistical})


def register_channel(name: str, channel: type[Channel]) -> None:
    """Make the configuration field `channel_model=name` select this class, in every environment.

    Raises:
        ValueError: if the name is built in, or `channel` is not a subclass of `Channel`.
    """
    check_subclass(channel, Channel)
    CHANNELS.add(name, channel, partial(register_channel, name, channel))


def channel_of(config: Config) -> Source:
    if config.channel_map is not None:
        return Mapped(config)
    if config.tiers:
        return Tiered(config, [channel_of(tier) for tier in config.tier_configs])
    return CHANNELS.find(config.channel_model)(config)
