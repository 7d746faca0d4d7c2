"""From what a user names as a policy to something that any worker can build and call."""

import copy
import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym

from mmwave_baselines.policy import is_ours, start_episode
from mmwave_baselines.registry import REFERENCES, SHIPPED_AGENTS, aimed_at, make_policy
from mmwave_bench.contenders.adapters import adapt, load_pickled_model, load_pickled_statistics
from mmwave_bench.contenders.digests import file_digest, module_digest, object_digest
from mmwave_bench.contenders.modules import forget_edited_modules, import_file, import_module
from mmwave_bench.contenders.preprocessing import Preprocessed
from mmwave_bench.contenders.withheld import on_training_streets, unrelated_seed
from mmwave_bench.inputs.config_files import parse_settings
from mmwave_gym.config import Config
from mmwave_gym.support.archive import read_archive
from mmwave_gym.support.errors import unknown_name

USERS_CODE = ("file", "module", "object", "pickle")

_PARAMETERS = re.compile(r":(?=\s*\w+\s*=)")
_NEXT_PARAMETER = re.compile(r",(?=\s*\w+\s*=)")
_LABEL = re.compile(r"([^:=]+)=(.+)")


@dataclass(frozen=True)
class Contender:
    """A named policy.

    Attributes:
        kind: "reference", "agent", "pickle", "file", "module" or "object".
        source: its name, its path or the object itself.
        attribute: the name to take from a file or module.
        digest: of the file behind it, so that changed code or weights make a different run.
        wrapper: the function that wraps its environment, if the user named one.
        normalize: the path of its pickled VecNormalize, or False if the user says that it has none.
        guarded: whether users' code is kept from the drop's seed and the test streets.
        in_suite: whether even the map that it is given lacks those streets.
    """

    label: str
    kind: str
    source: Any
    attribute: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)
    digest: str = ""
    wrapper: "Contender | None" = None
    normalize: str | bool | None = None
    guarded: bool = True
    in_suite: bool = False

    def describe(self) -> dict[str, Any]:
        """What identifies it in a run's metadata; no path, so that folders can move."""
        if self.kind == "object":
            named = self.source if hasattr(self.source, "__qualname__") else type(self.source)
            source, digest = named.__qualname__, object_digest(self.source)
        else:
            source, digest = Path(self.source).name, self.digest
        where = f"{source}:{self.attribute}" if self.attribute else source
        parameters = dict(self.parameters)
        if self.wrapper:
            parameters["wrapper"] = self.wrapper.describe()["source"]
        if isinstance(self.normalize, str):
            parameters["normalize"] = file_digest(self.normalize)[:12]
        return {"kind": self.kind, "source": where, "parameters": parameters, "sha256": digest}

    @property
    def is_users_code(self) -> bool:
        return self.kind in USERS_CODE

    @property
    def audited(self) -> bool:
        return self.is_users_code and self.guarded and self.in_suite

    def told(self, seed: int) -> int:
        """With the drop's own seed, a planner's copy of the environment would show the truth."""
        return unrelated_seed(seed) if self.guarded else seed

    def start(self, policy: Any, seed: int) -> None:
        """Tell the policy that `build` gave that this seed's episode begins."""
        start_episode(policy, seed if is_ours(type(policy)) else self.told(seed))

    def _shown(self, config: Config) -> Config:
        return on_training_streets(config, self.in_suite) if self.guarded else config

    def without_path(self, message: str) -> str:
        """A message about it that can be stored, and holds wherever its file is."""
        if self.kind in ("agent", "pickle", "file"):
            return message.replace(self.source, Path(self.source).name)
        return message

    def build(
        self, env_id: str, config: Config, reward: str = "objective"
    ) -> tuple[gym.Env, Callable[..., Any]]:
        """An environment in the form that the policy expects, and the policy."""

        make_env = partial(gym.make, env_id, config=config, reward=reward, disable_env_checker=True)
        env = make_env()
        if self.kind == "reference":
            parameters = aimed_at(self.source, reward) | self.parameters
            return env, make_policy(self.source, env, **parameters)
        if self.kind in ("agent", "pickle") and self.parameters:
            raise ValueError(f"the saved agent {self.label!r} takes no parameters")
        if self.kind in ("agent", "pickle", "file") and file_digest(self.source) != self.digest:
            raise ValueError(
                f"{self.source} has changed since the run began, or differs on a worker"
            )
        if self.kind == "agent":
            from mmwave_agents import load_agent

            agent = load_agent(self.source, env)
            if self.guarded and self.in_suite:
                self._check_unseen(config)
            return env, agent
        try:
            target, parameters = self._target(), self.parameters
            if inspect.isclass(target):
                factory: Callable[..., Any] = target
                target, parameters = factory(make_env(config=self._shown(config)), **parameters), {}
            if self.wrapper or self.normalize is not None:
                saved = self.normalize
                statistics = load_pickled_statistics(saved) if isinstance(saved, str) else saved
                wrapper = self.wrapper._target() if self.wrapper else None
                target = Preprocessed(target, wrapper, statistics)
            return adapt(target, parameters, make_env, self.told, self._shown)
        except (Exception, SystemExit) as error:  # users' code may raise anything
            raise ValueError(
                f"cannot load policy {self.label!r}: {describe_error(error)}"
            ) from error

    def _check_unseen(self, config: Config) -> None:
        """An agent from `train` records where it was trained."""
        if config.channel_map is None or config.map_points != "test":
            return
        trained = read_archive(Path(self.source), "agent")[0].get("recipe", {}).get("config", {})
        if (trained.get("channel_map"), trained.get("map_points")) == (
            config.channel_map.fingerprint,
            "all",
        ):
            raise ValueError("it was trained with map_points='all', and so on the test streets")

    def _target(self) -> Any:
        if self.kind == "object":
            # A copy, as a worker would get. Stable-Baselines3 models are large and stateless.
            model = self.source.model if isinstance(self.source, Preprocessed) else self.source
            with suppress(TypeError, RuntimeError):
                return self.source if hasattr(model, "learn") else copy.deepcopy(self.source)
            return self.source
        if self.kind == "pickle":
            return load_pickled_model(self.source)
        if self.kind == "file":
            module = import_file(Path(self.source), self.digest)
        else:
            module = import_module(self.source)
        if not hasattr(module, self.attribute):
            raise unknown_name("name", self.attribute, (n for n in dir(module) if n[0] != "_"))
        return getattr(module, self.attribute)


def describe_error(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())


def contenders_of(policies: Any, allow_pickle: bool) -> list[Contender]:
    """Contenders from one policy, a list of them, or a mapping from labels to them."""
    forget_edited_modules()
    labelled: Iterable[tuple[str | None, Any]]
    if isinstance(policies, Mapping):
        labelled = ((str(label), policy) for label, policy in policies.items())
    else:
        several = isinstance(policies, Iterable) and not isinstance(policies, str)
        listed = policies if several else [policies]
        labelled = ((None, policy) for policy in listed)
    contenders: dict[str, Contender] = {}
    for label, policy in labelled:
        if isinstance(policy, str | Path):
            contender = _parse(str(policy), label, allow_pickle)
        else:
            named = policy.model if isinstance(policy, Preprocessed) else policy
            own_name = str(getattr(named, "__name__", type(named).__name__))
            contender = Contender(label or own_name, "object", policy)
        if not contender.label.strip() or not contender.label.isprintable():
            raise ValueError(f"a policy's name must be printable text, got {contender.label!r}")
        if contender.label in contenders:
            raise ValueError(f"two policies are named {contender.label!r}: write LABEL=POLICY")
        contenders[contender.label] = contender
    if not contenders:
        raise ValueError("there is no policy to compare")
    return list(contenders.values())


def _exists(text: str) -> bool:
    try:
        return Path(text).expanduser().exists()
    except OSError:  # too long to be a path
        return False


def _parse(text: str, label: str | None, allow_pickle: bool) -> Contender:
    """[LABEL=]SOURCE[:NAME][:key=value,...]"""
    labelled = _LABEL.fullmatch(text)
    if label is None and labelled and not _exists(text.split(":")[0]):
        label, text = labelled.groups()
    label = label or text
    source, *rest = _PARAMETERS.split(text, maxsplit=1)
    parameters = parse_settings(_NEXT_PARAMETER.split(rest[0])) if rest else {}
    if source in REFERENCES:
        return Contender(label, "reference", source, parameters=parameters)

    place, _, attribute = source.rpartition(":")
    if place.endswith(".py"):
        path = str(Path(place).expanduser().resolve())
        return Contender(label, "file", path, attribute, parameters, file_digest(path))
    if attribute.isidentifier() and all(part.isidentifier() for part in place.split(".")):
        return Contender(label, "module", place, attribute, parameters, module_digest(place))
    if source.endswith(".py"):
        raise ValueError(f"say which function or class of {source} to use: {source}:NAME")
    if source.endswith(".zip"):
        if not allow_pickle:
            raise ValueError(
                f"{source} is a Stable-Baselines3 zip, a pickle that can run any code when loaded. "
                "If you trust it, add --allow-pickle (allow_pickle=True in Python)."
            )
        path = str(Path(source).expanduser().resolve())
        wrapper, normalize = parameters.pop("wrapper", None), parameters.pop("normalize", None)
        if wrapper is not None:
            wrapper = _parse(str(wrapper), "wrapper", allow_pickle)
            if wrapper.kind not in ("file", "module"):
                raise ValueError("write wrapper=FILE.py:NAME or wrapper=MODULE:NAME")
        if normalize is not None and normalize is not False:
            normalize = str(Path(str(normalize)).expanduser().resolve(strict=True))
        digest = file_digest(path)
        return Contender(label, "pickle", path, "", parameters, digest, wrapper, normalize)
    if source in SHIPPED_AGENTS or _exists(source) or Path(source).suffix or "/" in source:
        from mmwave_agents.saved import agent_path

        path = str(agent_path(source).resolve())
        return Contender(label, "agent", path, "", parameters, file_digest(path))
    raise unknown_name("policy", source, [*REFERENCES, *SHIPPED_AGENTS])
