"""User association in mmWave networks, as Gymnasium environments.

Importing this package registers the environments. Its classes and functions load on first use.
"""

from typing import TYPE_CHECKING

from mmwave_gym.registry import register_environments
from mmwave_gym.support.lazy import lazy_attributes
from mmwave_gym.support.moved import keep_old_paths

if TYPE_CHECKING:
    from mmwave_gym.config import Config
    from mmwave_gym.envs.multiagent import parallel_env as parallel_env
    from mmwave_gym.model.drop import Drop
    from mmwave_gym.model.outcome import Outcome
    from mmwave_gym.wrappers import ScaledObservation

__version__ = "0.2.0.dev0"
# `parallel_env` is public too, but a star import must not need its extra.
__all__ = ["Config", "Drop", "Outcome", "ScaledObservation"]

__getattr__ = lazy_attributes(
    __name__,
    Config="config",
    Drop="model.drop",
    Outcome="model.outcome",
    ScaledObservation="wrappers",
    parallel_env="envs.multiagent",
)

keep_old_paths()
register_environments()
