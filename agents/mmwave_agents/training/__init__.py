"""Training runs."""

from mmwave_gym.support.moved import old_names

__getattr__ = old_names(__name__)
