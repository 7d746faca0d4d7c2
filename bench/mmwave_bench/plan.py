"""What a comparison will run, checked before its first drop."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from mmwave_baselines.bounds import registry
from mmwave_baselines.bounds.solvers import Options
from mmwave_baselines.registry import usual_policies
from mmwave_bench.audit import auditing
from mmwave_bench.contenders.naming import Contender, contenders_of
from mmwave_bench.execution.playing import users_code
from mmwave_bench.execution.references import References
from mmwave_bench.lineups import Lineup, check_all_play, entered, without_idle
from mmwave_bench.scenarios import short_recordings, spoilt_streets, swept
from mmwave_bench.suites import Scenario, Suite, find_suite
from mmwave_bench.terms import Terms, absences, is_guarded, terms_of
from mmwave_gym.config import Config, upgraded_fields
from mmwave_gym.model.rewards import REWARDS
from mmwave_gym.registry import STATIC, TASKS
from mmwave_gym.seeds import TEST_SEED
from mmwave_gym.support.limits import MAX_ROWS, check_limit
from mmwave_gym.support.run_folder import MANIFEST, package_versions, read_manifest

DROPS_FILE = "drops.csv"

_NEVER_S = 1e9  # JSON has no infinity
_UNGUARDED = (
    "{} was begun by an earlier release, and goes on as it began: your code gets the drop's seed "
    "and any test streets, and its class is not checked. Choose another folder for a result to cite"
)


@dataclass(frozen=True)
class Plan:
    """All that decides a comparison's results.

    Attributes:
        guarded: see `is_guarded`.
        sample_rewards: for users' code in a run that could be submitted, those of `Audit`.
        cautions: about the whole run.
    """

    suite: str | None
    first_seed: int
    bounds: bool
    solver_options: Options
    contenders: list[Contender]
    parts: dict[str, Lineup]
    decision_limit_s: float | None
    guarded: bool
    sample_rewards: dict[str, dict[str, float]]
    cautions: list[str]

    def notes(self) -> list[str]:
        """What the user should hear before the first drop."""
        scenarios = defaultdict(list)
        for name, part in self.parts.items():
            for label, fault in part.faults.items():
                scenarios[label, fault].append(name)
        widened = [
            f"policy {label!r} counts as central in {', '.join(names)}: {fault}"
            for (label, fault), names in scenarios.items()
        ]
        return [*self.cautions, *widened]

    def outline(self) -> dict[str, Any]:
        """The part of `describe` that pickles no policy."""
        terms = {name: part.terms._asdict() for name, part in self.parts.items()}
        return {"suite": self.suite, "terms": terms}

    def describe(self) -> dict[str, Any]:
        def shared(name: str) -> Any:
            values = {getattr(part.terms, name) for part in self.parts.values()}
            return values.pop() if len(values) == 1 else None

        return {
            "env_id": shared("env_id"),
            "reward": shared("reward"),
            "first_seed": self.first_seed,
            "drops": shared("drops"),
            "bounds": self.bounds,
            "solver_options": self.solver_options._asdict(),
            "decision_limit_s": self.decision_limit_s,
            "guarded": self.guarded,
            "sample_rewards": self.sample_rewards,
            "policies": {contender.label: contender.describe() for contender in self.contenders},
            "scenarios": {n: p.config.model_dump(mode="json") for n, p in self.parts.items()},
            **self.outline(),
        }

    def upgraded(self, folder: Path, stored: dict[str, Any]) -> dict[str, Any]:
        """The description of the run in `folder`, as this release would have written it."""
        policies = stored["policies"]
        release = read_manifest(folder, "benchmark").get("packages", {}).get("mmwave-gym")
        if release != package_versions().get("mmwave-gym"):
            # An object's checksum covers our classes inside it, so only a replay can judge it.
            policies = policies | {
                c.label: policies[c.label] | {"sha256": c.describe()["sha256"]}
                for c in self.contenders
                if c.kind == "object" and c.label in policies
            }
        terms = terms_of(stored)
        for name in terms.keys() & self.parts.keys():
            left_out = self.parts[name].terms.left_out
            if left_out.keys() == terms[name].left_out.keys():  # a reason may be worded anew
                terms[name] = terms[name]._replace(left_out=left_out)
        # Saved rows are played again, which allows for rounding and for unseeded randomness.
        replayed = {"sample_rewards": self.sample_rewards} if (folder / DROPS_FILE).exists() else {}
        return {
            "reward": "objective",
            "bounds": True,
            "decision_limit_s": None,
            "guarded": False,
            "sample_rewards": {},
            **stored,
            **replayed,
            "policies": policies,
            "solver_options": Options(**stored["solver_options"])._asdict(),
            "scenarios": {name: upgraded_fields(c) for name, c in stored["scenarios"].items()},
            "terms": {name: own._asdict() for name, own in terms.items()},
        }


def make_plan(
    policies: Any,
    *,
    env_id: str,
    reward: str | None,
    config: Config | None,
    fields: Mapping[str, Any],
    sweep: Mapping[str, Iterable[Any]],
    suite: str | None,
    scenarios: str | Iterable[str] | None,
    drops: int | None,
    seed: int | None,
    allow_pickle: bool,
    bounds: bool,
    solver_options: Mapping[str, Any],
    decision_limit_s: float | None,
    out: Path | None,
) -> Plan:
    """Check everything that can be checked before the first drop."""
    task = TASKS.find(env_id)
    reward = task.reward if reward is None else reward
    _check_arguments(reward, drops, seed, decision_limit_s)
    options = registry.solver_options(solver_options)
    begun = out and (out / MANIFEST).exists() and read_manifest(out, "benchmark")["run"]
    guarded, cautions = not begun or is_guarded(begun), []
    if suite is None:
        if scenarios is not None:
            raise ValueError("scenarios are chosen from a suite: name the suite too")
        testing = seed is None or seed >= TEST_SEED or not guarded
        networks = swept(config, fields, sweep, task.defaults, testing)
        configs = {name: task.configure(c) for name, c in networks.items()}
        cautions += (
            spoilt_streets(configs.values()) if seed is not None and seed < TEST_SEED else []
        )
        cautions += short_recordings(configs.values())
        usual = Scenario({}, task.episodes, env_id=env_id, reward=reward)
        whole = Suite(TEST_SEED if seed is None else seed, dict.fromkeys(configs, usual))
    else:
        whole = find_suite(suite)
        if config or fields or sweep or seed is not None or env_id != STATIC:
            raise ValueError(f"the suite {suite} fixes the environment, configuration and seeds")
        if reward != "objective":
            raise ValueError(f"the suite {suite} fixes the reward")
        if whole.strict and options != Options():
            raise ValueError(f"the suite {suite} fixes its bounds: give no solver options")
        if whole.strict:  # its bounds must not depend on the machine's speed
            options = whole.options._replace(time_limit_s=_NEVER_S)
        configs = {name: chosen.config() for name, chosen in whole.chosen(scenarios).items()}

    parts = {}
    for name, network in configs.items():
        scenario = whole.scenarios[name]
        count = int(drops or scenario.drops)
        terms = Terms(
            scenario.env_id,
            scenario.reward,
            scenario.information,
            scenario.bounds,
            min(count, scenario.drops) if whole.strict else count,
            scenario.drops if suite else None,
            {},
        )
        references = _references(network, terms, options) if bounds else References([])
        parts[name] = Lineup(network, terms, references, {})
    limit_s = decision_limit_s and float(decision_limit_s)
    with users_code(), auditing(whole, limit_s) as audit:
        named = whole.policies if policies is None else policies
        named = usual_policies(task, configs.values()) if named is None else named
        contenders = [
            replace(contender, guarded=guarded, in_suite=suite is not None)
            for contender in contenders_of(named, allow_pickle)
        ]
        rows = sum(part.terms.drops for part in parts.values()) * len(contenders)
        check_limit(rows, MAX_ROWS, "drops × scenarios × policies is {}", "lower drops")
        parts = {name: entered(name, part, contenders, audit) for name, part in parts.items()}
        if policies is None and whole.strict:  # each of its own is meant for some scenarios only
            contenders, parts = without_idle(contenders, parts)
        check_all_play(contenders, parts)
        to_submit = out and not all(part.terms.partial for part in parts.values())
        samples = {c.label: audit.sample_rewards(c) for c in contenders if c.audited and to_submit}
    if not guarded and any(contender.is_users_code for contender in contenders):
        cautions.append(_UNGUARDED.format(out))
    if policies is not None:
        cautions += absences({name: part.terms for name, part in parts.items()})
    settings = suite, int(whole.first_seed), bool(bounds), options
    return Plan(*settings, contenders, parts, limit_s, guarded, samples, cautions)


def _check_arguments(reward: Any, drops: Any, seed: Any, decision_limit_s: Any) -> None:
    if callable(reward):
        raise ValueError(
            f"a run records its reward by name: give it one with register_reward, or choose "
            f"from {', '.join(REWARDS.entries)}"
        )
    REWARDS.find(reward)
    for name, value, least in (("drops", drops, 1), ("seed", seed, 0)):
        if value is not None and not (isinstance(value, Integral) and least <= int(value) < 2**62):
            raise ValueError(f"{name} must be a whole number of at least {least}, got {value!r}")
    if decision_limit_s is not None and not (
        isinstance(decision_limit_s, Real) and 0 < float(decision_limit_s) <= 1e6
    ):
        raise ValueError(
            f"decision_limit_s must be above 0 and at most 1e6, got {decision_limit_s!r}"
        )


def _references(config: Config, terms: Terms, options: Options) -> References:
    env = TASKS.find(terms.env_id).make(config=config)
    return References.plan(env, terms.bounds, terms.reward, options)
