import itertools
import sys

import gurobipy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from helpers import SEEDS, make, networks, python, tiny
from mmwave_baselines import SolverError, make_policy, solve, upper_bound


def within_limits(config, obs, links):
    per_user = [
        [obs["user_beam"][i, j] for i, j in links if i == user] for user in range(config.max_users)
    ]
    per_bs = [{obs["bs_beam"][i, j] for i, j in links if j == bs} for bs in range(config.num_bs)]
    return (
        all(obs["action_mask"][link] for link in links)
        and all(
            len(set(beams)) == len(beams) <= (config.max_connections or 99) for beams in per_user
        )
        and all(len(beams) <= config.max_active_beams for beams in per_bs)
    )


@settings(max_examples=120)
@given(networks(), SEEDS, st.sampled_from(["objective", "sum_rate", "satisfaction"]))
def test_no_action_breaks_a_limit_or_beats_the_bound(fields, seed, reward):
    env, rng = make(reward=reward, **fields), np.random.default_rng(seed)
    obs, _ = env.reset(seed=seed)
    exact, relaxed = solve(env, gap=0), solve(env, relax=True)
    assert relaxed.value - 1e-6 <= exact.bound <= relaxed.bound + 1e-6
    actions = [*rng.uniform(-1, 1, (3, *env.config.shape)), exact.shares, relaxed.shares]
    for action in [*actions, obs["action_mask"], make_policy("greedy", env)(obs)]:
        assert env.step(action)[1] <= exact.bound + 1e-6
        shares = env.outcome.shares
        links = list(zip(*np.nonzero(shares), strict=True))
        assert within_limits(env.config, obs, links)
        for user, bs in links:
            beam = obs["bs_beam"][:, bs] == obs["bs_beam"][user, bs]
            assert shares[beam, bs].sum() == pytest.approx(1)


@settings(max_examples=100)
@given(networks(interference=False, impairments_observed=True, overhead_per_connection=0), SEEDS)
def test_without_interference_optimal_attains_the_bound(fields, seed):
    env = make(**fields)
    obs, _ = env.reset(seed=seed)
    reward = env.step(make_policy("optimal", env, gap=0)(obs))[1]
    assert reward == pytest.approx(upper_bound(env, gap=0), abs=1e-5)


def best_objective_mbps(config, obs, links):
    """Eq. 9 with the best shares for one association. The variables are x, then p."""
    users, needs = config.num_users, np.broadcast_to(config.min_rate_mbps, config.num_users)
    rates = [0.75 * 200 * np.log2(1 + 10 ** (float(obs["snr_db"][link]) / 10)) for link in links]
    beams = [(j, obs["bs_beam"][i, j]) for i, j in links]
    rows = [[beam == other for other in beams] + [0] * users for beam in set(beams)]
    limits = [1] * len(rows) + [0] * users
    for user in range(users):
        carried = [-rate * (i == user) for rate, (i, _) in zip(rates, links, strict=True)]
        rows.append(carried + list(needs * np.eye(users)[user]))
    gains = np.array(rates + [config.penalty_mbps] * users)
    return (
        -linprog(-gains, np.array(rows, float), limits, bounds=(0, 1)).fun
        - config.penalty_mbps * users
    )


@pytest.mark.parametrize("seed", range(24))
def test_the_milp_equals_enumeration(seed):
    env = tiny(seed)
    obs, _ = env.reset(seed=seed)
    eligible = list(zip(*np.nonzero(obs["action_mask"]), strict=True))
    assert len(eligible) >= 3
    subsets = (s for size in range(10) for s in itertools.combinations(eligible, size))
    allowed = [set(links) for links in subsets if within_limits(env.config, obs, links)]
    # A link may have a zero share, so an association that can grow is never the only best.
    largest = [list(links) for links in allowed if not any(links < other for other in allowed)]
    best = max(best_objective_mbps(env.config, obs, links) for links in largest) / 3000
    assert upper_bound(env, gap=0) == pytest.approx(best, abs=1e-5)


@pytest.fixture(params=["highs", "gurobi"])
def solver(request):
    if request.param == "gurobi":
        try:
            gurobipy.Env(params={"OutputFlag": 0}).dispose()
        except gurobipy.GurobiError as error:  # the bundled licence runs out one day
            pytest.skip(str(error))
    return request.param


@pytest.mark.parametrize("relax", [False, True])
@pytest.mark.parametrize("fields", [{"num_users": 208}, {"max_connections": 1}])
def test_solvers_agree_and_report_status_and_gap(solver, fields, relax):
    env = make(interference=False, **fields)
    env.reset(seed=1)
    solution = solve(env, solver=solver, relax=relax)
    assert solution.status == "optimal"
    assert 0 <= solution.gap <= (0.01 if relax else 1e-4)
    assert solution.bound == pytest.approx(upper_bound(env, gap=0), rel=0.005 if relax else 1e-4)
    assert env.step(solution.shares)[1] == pytest.approx(solution.value, abs=1e-6)


@pytest.mark.parametrize("relax", [False, True])
@pytest.mark.parametrize("time_limit_s", [1e-9, 0.003, 0.01])
def test_a_time_limit_still_gives_an_action_and_a_bound(solver, relax, time_limit_s):
    env = make(num_users=312, interference=False)
    env.reset(seed=0)
    hurried, best = (
        solve(env, solver=solver, relax=relax, time_limit_s=time_limit_s),
        solve(env, gap=0),
    )
    assert time_limit_s > 1e-9 or hurried.status == "time_limit"
    assert best.value - 1e-6 <= hurried.bound < 1
    assert env.step(hurried.shares)[1] == pytest.approx(hurried.value, abs=1e-6)
    assert hurried.value > 0.7 * best.value


def test_gurobi_problems_name_the_cause_and_the_way_out(monkeypatch):
    env = make(preset="small")
    env.reset(seed=0)
    for code, text, cause in [
        (10009, "License expired 2020-01-01", "has expired"),
        (10009, "No Gurobi license found", "no valid licence"),
        (10010, "Model too large for size-limited license", "too small"),
    ]:

        def refuse(*_, error=gurobipy.GurobiError(code, text), **__):  # noqa: B008
            raise error

        monkeypatch.setattr(gurobipy, "Env", refuse)
        with pytest.raises(SolverError, match=f'{cause}.*solver="highs"'):
            upper_bound(env, solver="gurobi")
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with pytest.raises(SolverError, match=r'not installed.*solver="highs"'):
        upper_bound(env, solver="gurobi")


def test_a_really_broken_gurobi_licence(tmp_path, monkeypatch):
    (tmp_path / "gurobi.lic").write_text("not a licence\n")
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))
    code = """
import gymnasium as gym, mmwave_baselines as baselines
env = gym.make("MmWaveUA-v0")
env.reset(seed=0)
try:
    baselines.upper_bound(env, solver="gurobi")
except baselines.SolverError as error:
    print(error)
"""
    assert "no valid licence" in python("-c", code)


def test_there_is_no_bound_for_other_rewards():
    env = make(reward="energy_efficiency")
    env.reset(seed=0)
    with pytest.raises(ValueError, match="no bound for reward='energy_efficiency'"):
        upper_bound(env)
