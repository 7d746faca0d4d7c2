"""Policies for one agent of the PettingZoo environment."""

from typing import Any

import numpy as np

from mmwave_baselines.cell_policy import Controller
from mmwave_baselines.policy import Policy, Predictor
from mmwave_gym.model.actions import BinaryActions, SingleActions
from mmwave_gym.spaces import Observation


class AgentPolicy(Predictor):
    """Apply a rule that treats each user alone to a single user's observation."""

    information = "local"

    def __init__(self, rule: Policy) -> None:
        self.rule = rule

    def __call__(self, observation: Observation) -> Any:
        rule = self.rule
        row = observation | {"action_mask": observation["eligible"]}
        weights = rule._weights_for_waiting(row)
        if isinstance(rule._actions, SingleActions):
            return rule._encode(weights, row)[()]
        if isinstance(rule._actions, BinaryActions):
            return weights.astype(np.int8)
        return rule._actions.from_weights(weights[None].astype(np.float32))[0]


class CellAgentPolicy(Predictor):
    """Apply a rule that treats each BS alone to a single BS's observation."""

    information = "cell"

    def __init__(self, rule: Controller) -> None:
        self.rule = rule

    def __call__(self, observation: Observation) -> Any:
        actions = self.rule._actions
        return actions.for_agents(actions.from_settings(self.rule.settings(observation)))[0]


LocalPolicy = AgentPolicy  # its name in pickles of release 0.1
