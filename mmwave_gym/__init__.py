"""User association in mmWave networks, as Gymnasium environments.

Importing this package registers the environments. Its classes and functions load on first use.
"""

from typing import TYPE_CHECKING

from mmwave_gym.lazy import lazy_attributes
from mmwave_gym.registry import register_environments

if TYPE_CHECKING:
    from mmwave_gym.config import Config
    from mmwave_gym.drop import Drop
    from mmwave_gym.multiagent import parallel_env as parallel_env
    from mmwave_gym.outcome import Outcome
    from mmwave_gym.wrappers import ScaledObservation

__version__ = "0.1.0"
# `parallel_env` is public too, but a star import must not need its extra.
__all__ = ["Config", "Drop", "Outcome", "ScaledObservation"]

__getattr__ = lazy_attributes(
    __name__,
    Config="config",
    Drop="drop",
    Outcome="outcome",
    ScaledObservation="wrappers",
    parallel_env="multiagent",
)

register_environments()
