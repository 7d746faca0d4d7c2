"""Everything that decides the result of a training run."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, ValidationError

from mmwave_agents.blockage.agent import has_reports
from mmwave_agents.graph.registry import (
    ALL_BSS,
    BY_BS,
    DEFAULT_NETWORK,
    FORECASTERS,
    OVER_SLOTS,
    REMEMBERING,
    SEQUENTIAL_MLP,
    WITH_MEMORY,
)
from mmwave_agents.policy import DEFAULT_LAYERS, DEFAULT_WIDTH
from mmwave_agents.saved import Architecture, Layers, Width
from mmwave_agents.training.defaults import recipe_defaults
from mmwave_baselines.policy import Information
from mmwave_gym.config import Config
from mmwave_gym.features import network_features
from mmwave_gym.registry import CELLS, STATIC, TASKS, TRAFFIC
from mmwave_gym.seeds import VALIDATION_SEED
from mmwave_gym.support.errors import unknown_name
from mmwave_gym.support.settings import Count, Settings, explain, plain
from mmwave_gym.tasks import Task

# Leaves room above a stream's first seed for all the drops that it takes.
_LAST_FIRST_SEED = VALIDATION_SEED - 100_000_000
_FORECAST_DEFAULTS = {"steps": 128_000, "width": 48}
_OVER_SLOTS_DEFAULTS = {"steps": 15_000, "width": 48, "layers": 1}


class Recipe(Settings):
    """How to train. `steps` and `width` have a default for each environment.

    Attributes:
        env_id: the environment.
        config: its network.
        user_counts: to train on in turn, in place of the configuration's.
        method: "ppo", "imitation" of the MILP, or "imitation+ppo". A one-round or local agent
            learns by the "gradient" of the objective, which is then the default. The default
            on MmWaveUABlockage-v0 is to learn a "forecast" of each link, for a planner.
            MmWaveUACells-v0 is learned by paired "rollouts".
        seed: decides the initial weights, the training drops and the exploration.
        steps: the environment steps of any method but imitation.
        baseline: the policy that PPO's reward is measured against. Not used when sequential.
        drops: MILP solutions to imitate, over all user counts.
        epochs: passes over them.
        width: size of the network's hidden states.
        layers: rounds of message passing, or hidden layers of the sequential MLP or a forecast.
        validation_drops: drops, or slots under mobility, for each point of the learning curve.
        network: the name of a registered `Network`; by default, ours. A forecast takes
            "link-memory" or "link-memoryless", and a local agent on a task with slots
            "user-memory" or "user-memoryless".
        information: what the agent's decisions may use: "central", "one-round", "local" or "cell".
        varied: train on random networks. For cells, they lie around `config`. Otherwise `config`
            and `user_counts` serve validation only, and imitation is of `prices` and `search`.

    Raises:
        ValueError: for an unknown field or a bad value.
    """

    env_id: str = STATIC
    config: Config = Config()
    user_counts: tuple[Count, ...] = ()
    method: Literal["ppo", "imitation", "imitation+ppo", "gradient", "forecast", "rollouts"] = "ppo"
    seed: Annotated[int, Field(ge=0)] = 0
    steps: Annotated[int, Field(ge=1)] = 1
    baseline: str = "beam-align"
    drops: Count = 2000
    epochs: Count = 10
    width: Width = DEFAULT_WIDTH
    layers: Layers = DEFAULT_LAYERS
    validation_drops: Count = 100
    network: str | None = None
    information: Information = "central"
    varied: bool = False

    def __init__(self, /, **fields: Any) -> None:
        task = TASKS.find(fields.get("env_id", STATIC))
        for name in fields:
            if name not in Recipe.model_fields:
                raise unknown_name("recipe field", name, Recipe.model_fields)
        distributed = fields.get("information", "central") in ("local", "one-round")
        fields = {"method": "gradient"} | fields if distributed else fields
        defaults = recipe_defaults(task) | (
            _OVER_SLOTS_DEFAULTS if distributed and task.slotted else {}
        )
        if fields.get("method", defaults.get("method")) == "forecast":
            defaults |= _FORECAST_DEFAULTS
        try:
            super().__init__(**(defaults | {k: plain(k, v) for k, v in fields.items()}))
        except ValidationError as error:
            raise ValueError(explain(error)) from None
        self.__dict__["config"] = task.configure(self.config)  # the model is frozen
        if self.config.map_points == "test":
            raise ValueError("map_points='test' would train on the streets that are for testing")
        if task.decision == "cells" or self.method == "rollouts" or self.information == "cell":
            if (task.decision, self.method, self.network) != ("cells", "rollouts", None):
                raise ValueError(
                    f'{CELLS} goes with method="rollouts", our network, and information="cell" or '
                    '"central"'
                )
        elif distributed != (self.method == "gradient"):
            raise ValueError('method="gradient" goes with information="local" or "one-round"')
        elif self.information == "local" and task.slotted:
            if self.network not in (None, *OVER_SLOTS):
                raise unknown_name("network for a local agent", self.network, OVER_SLOTS)
        elif task.family == TRAFFIC:
            raise ValueError(
                f"our central networks do not model traffic: on {task.env_id}, train with "
                'information="local", or use a stock learner'
            )
        elif distributed and (self.env_id != STATIC or self.network):
            raise ValueError(f"a {self.information} agent needs {STATIC}, and our network")
        if self.method == "forecast" and not has_reports(task):
            raise ValueError(f'method="forecast" needs reports, and {self.env_id} has none')
        if self.network is not None and (self.network in FORECASTERS) != (
            self.method == "forecast"
        ):
            raise ValueError(
                f'method="forecast" goes with the networks {" and ".join(FORECASTERS)}, and any '
                f'other network with "ppo" or "imitation": got {self.method!r} and {self.network!r}'
            )
        can_vary = self.method == "rollouts" or (distributed and task.slotted)
        if self.varied and not can_vary and (self.method, self.env_id) != ("imitation", STATIC):
            raise ValueError(
                f'a varied run needs method="imitation" and {STATIC}, or {CELLS}, or a local agent '
                "on a task with slots"
            )
        if task.decision == "link" and self.method != "ppo":
            raise ValueError(f'{self.env_id} trains with method="ppo" only')
        if task.decision == "link" and self.network is not None:
            raise ValueError(f"{self.env_id} shows no graph, so it takes no network")
        self.architecture.scope.check(f"method={self.method!r}", network_features(self.config))

    @property
    def task(self) -> Task:
        """What `env_id` is like."""
        return TASKS.find(self.env_id)

    @property
    def configs(self) -> list[Config]:
        """The network at each of `user_counts`."""
        return [self.config.replace(num_users=users) for users in self.user_counts] or [self.config]

    @property
    def architecture(self) -> Architecture:
        """What a saved agent records of its network."""
        size = {"width": self.width, "layers": self.layers}
        if self.method == "rollouts":
            return Architecture(kind=BY_BS if self.information == "cell" else ALL_BSS, **size)
        if self.information == "local" and self.task.slotted:
            return Architecture(kind=self.network or REMEMBERING, **size)
        if self.information != "central":
            return Architecture(kind=self.information, **size)
        if self.method == "forecast":
            return Architecture(kind=self.network or WITH_MEMORY, **size)
        if self.task.decision == "link":
            return Architecture(kind=SEQUENTIAL_MLP, num_bs=self.config.num_bs, **size)
        return Architecture(kind=self.network or DEFAULT_NETWORK, **size)

    def stream_seed(self, purpose: str, index: int = 0) -> int:
        """A training seed. Each round has its own, so a resumed run repeats an unbroken one."""
        entropy = np.random.SeedSequence([self.seed, index, *purpose.encode()])
        return int(entropy.generate_state(1)[0]) % _LAST_FIRST_SEED
