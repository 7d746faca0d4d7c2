"""What a problem can have beyond the paper's, and how a policy or a bound says what it covers."""

from collections.abc import Collection, Mapping
from typing import Any, Literal, NamedTuple

from mmwave_gym.config import Config

# Each with what turns it on, as an error or the manual says it.
FEATURES = {
    "hidden impairments": "rain_mm_h or blocker_fraction, without impairments_observed",
    "channel map": "channel_map",
    "UMa": "path_loss_model='uma'",
    "rate cap": "max_efficiency",
    "tiers": "tiers",
    "handover": "any task with movement",
    "movement on a map": "channel_map, in a task with movement",
    "recovery": "recovery_s",
    "blockage": "people, and late and noisy reports",
    "fading": "rice_factor_db, in a task with movement",
    "traffic": "queues, in MmWaveUATraffic-v0 and MmWaveUACells-v0",
    "cells": "users attach by rule, in MmWaveUACells-v0",
    "own channel": "register_channel",
    "own movement": "register_movement",
    "own parts": "register_task with parts",
    "own action": "register_task with actions",
}
# What there was when bounds first stated nothing, and so what such a bound is taken to cover.
FIRST_FEATURES = ("hidden impairments", "channel map", "handover", "blockage", "own channel")
_SHOWN_BY = {"handover": "airtime", "blockage": "age_slots", "traffic": "backlog_mbit"}


class Scope(NamedTuple):
    """What a policy, an agent or a bound does about each feature. See docs/reference/scope.md.

    Attributes:
        models: the features that it takes into account.
        ignores: those under which it is still a legal policy or a valid bound. None: all others.
        refuses: those under which it is not, if `ignores` is None.

    Example:
        >>> Scope(models=("tiers",), ignores=("handover",)).verdict("fading")
        'refuses'
    """

    models: tuple[str, ...] = ()
    ignores: tuple[str, ...] | None = None
    refuses: tuple[str, ...] = ()

    def verdict(self, feature: str) -> Literal["models", "ignores", "refuses"]:
        """What it does about one feature."""
        if feature in self.models:
            return "models"
        tolerated = feature not in self.refuses if self.ignores is None else feature in self.ignores
        return "ignores" if tolerated else "refuses"

    def check(self, who: str, features: Collection[str]) -> None:
        """Raise a `ValueError` that names the first of these features that `who` refuses."""
        for feature, cause in FEATURES.items():
            if feature in features and self.verdict(feature) == "refuses":
                named = feature if cause == feature else f"{feature} ({cause})"
                raise ValueError(f"{who} does not model {named}: see docs/reference/scope.md")


def network_features(config: Config) -> frozenset[str]:
    """Those that the configuration has in any task."""
    tiers, impaired = config.tier_configs, config.rain_mm_h > 0 or config.blocker_fraction > 0
    found = {
        "hidden impairments": impaired and not config.impairments_observed,
        "channel map": config.channel_map is not None,
        "UMa": any(tier.path_loss_model == "uma" for tier in tiers),
        "rate cap": any(tier.max_efficiency for tier in tiers),
        "tiers": len(tiers) > 1,
        "own channel": any(tier.channel_model != "statistical" for tier in tiers),
    }
    return frozenset(name for name, there in found.items() if there)


def shows(observation: Mapping[str, Any], feature: str) -> bool:
    """Whether an observation has a part's keys. A policy made from a `Config` must ask."""
    return _SHOWN_BY[feature] in observation
