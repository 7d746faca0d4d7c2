import numpy as np
import pandas as pd
import pytest

from helpers import ROOT, make
from mmwave_baselines import make_policy, mohho_power_control
from mmwave_baselines.mohho.association import AssociationProblem
from mmwave_baselines.mohho.hawks import search
from mmwave_baselines.mohho.pareto import Fitness, crowding, pareto_ranks


def test_ranks_equal_peeling_fronts_by_hand():
    rng = np.random.default_rng(0)
    objectives, violation = (
        rng.integers(5, size=(80, 3)).astype(float),
        rng.integers(3, size=80) * 1.0,
    )

    def beats(a, b):
        if violation[a] != violation[b]:
            return violation[a] < violation[b]
        return (objectives[a] <= objectives[b]).all() and (objectives[a] < objectives[b]).any()

    ranks, left, rank = pareto_ranks(Fitness(objectives, violation)), set(range(80)), 0
    while left:
        front = {b for b in left if not any(beats(a, b) for a in left)}
        assert front == set(np.flatnonzero(ranks == rank))
        left, rank = left - front, rank + 1


def test_crowding():
    front = np.array([[0.0, 4], [1, 3], [3, 1], [4, 0]])
    assert crowding(front, np.zeros(4, int)).tolist() == [np.inf, 1.5, 1.5, np.inf]


def test_the_search_finds_zdt1s_front():
    def zdt1(x):
        g = 1 + 9 * x[:, 1:].mean(axis=1)
        return Fitness(np.column_stack([x[:, 0], g * (1 - np.sqrt(x[:, 0] / g))]), np.zeros(len(x)))

    rng = np.random.default_rng(0)
    first, second = search(zdt1, rng.random((100, 30)), 200, rng).objectives.T
    assert np.abs(second - (1 - np.sqrt(first))).max() < 0.02
    assert np.diff(np.sort([0, *first, 1])).max() < 0.06


def dominated_volume(objectives, low, high):
    points = np.random.default_rng(0).uniform(low, high, (20_000, 3))
    return np.any([(solution <= points).all(axis=1) for solution in objectives], axis=0).mean()


@pytest.mark.parametrize("power_control", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_search_beats_as_many_random_tries(seed, power_control):
    env = make(preset="small", los_model="always")
    problem = AssociationProblem(env.reset(seed=seed)[0], env.config, power_control)
    rng, sizes = np.random.default_rng(seed), []

    def counted(positions):
        sizes.append(len(positions))
        return problem.evaluate(positions)

    found = search(counted, problem.start(50, rng), 150, rng)
    # Random search gets the same informed starting distribution.
    tried = problem.evaluate(problem.start(sum(sizes), rng))
    rivals = tried.objectives[pareto_ranks(tried) == 0]
    assert found.violation.max() <= tried.violation.min()
    both = np.vstack([found.objectives, rivals])
    box = both.min(axis=0), both.max(axis=0)
    assert dominated_volume(found.objectives, *box) > dominated_volume(rivals, *box)


def test_the_power_control_front_meets_its_constraints():
    env = make(preset="small", los_model="always")
    obs, _ = env.reset(seed=0)
    front = mohho_power_control(obs, env.config, hawks=30, iterations=40)
    outcomes = front.outcomes
    assert front.feasible
    assert (outcomes.user_rate_mbps >= 100).all()
    assert (outcomes.link_rate_mbps.sum(axis=1) > 0).all()
    assert ((outcomes.shares * front.power).sum(axis=1) <= 10 + 1e-4).all()
    assert (np.diff(outcomes.metrics["energy_efficiency_mbit_per_j"]) <= 0).all()


def test_the_policy_is_seeded_and_plays_its_best_hawk():
    env = make(preset="small")
    obs, _ = env.reset(seed=0)
    policies = [make_policy("mohho", env, hawks=20, iterations=20, seed=seed) for seed in (1, 1, 2)]
    first, again, other = (policy(obs) for policy in policies)
    np.testing.assert_array_equal(first, again)
    assert (first != other).any()
    assert env.step(first)[4] == pytest.approx(policies[0].fronts[0].outcomes[0].metrics, rel=1e-4)


def test_an_impossible_drop_gets_the_least_violation_and_a_flag():
    env = make(preset="small")
    loss_db = np.full((15, 4), 95.0)
    loss_db[:2] = np.inf
    obs, _ = env.reset(seed=0, options={"path_loss_db": loss_db})
    front = mohho_power_control(obs, env.config, hawks=20, iterations=20)
    assert not front.feasible
    assert front.violation == 2


def test_the_default_start_gives_the_released_results():
    path = ROOT / "tests/releases/b317edc/figures-finished/drops-mohho.csv"
    rows = pd.read_csv(path).query("policy == 'mohho'")
    for row in rows.groupby("scenario").head(1).to_dict("records"):
        env = make(preset="small", num_users=row["scenario"], max_active_beams=1)
        obs, _ = env.reset(seed=row["seed"])
        front = mohho_power_control(obs, env.config, hawks=40, iterations=100, seed=row["seed"])
        metrics = front.outcomes[0].metrics
        assert metrics == pytest.approx({name: row[name] for name in metrics}, rel=1e-12)


def test_the_authors_start_on_a_worked_drop():
    # Each user stands on a boresight of its own BS, and has no other path.
    positions_m = [(50, 0), (0, 50), (250, 0), (200, 50)]
    env = make(grid=(2, 1), torus=False, user_positions=positions_m)
    at_100_db = env.reset(seed=0, options={"path_loss_db": np.full((4, 2), 100)})[0]["snr_db"][0, 0]
    snr_db = np.array([[40, -np.inf], [10, -np.inf], [-np.inf, 30], [-np.inf, 0]])
    obs, _ = env.reset(seed=0, options={"path_loss_db": 100 + at_100_db - snr_db})
    front = mohho_power_control(obs, env.config, start="authors", hawks=2, iterations=0)
    # 40 dB at 10 mW is 1,000 per mW, above the price of 250; 30 dB is below it. The rest get 5 dB.
    expected = [[10 - 10**-0.5, 0], [10**-0.5, 0], [0, 10**-2.5], [0, 10**0.5]]
    np.testing.assert_allclose(front.power[0], expected, rtol=2e-3)
    assert (front.outcomes[0].user_rate_mbps > 100).all()


def test_the_search_improves_on_the_authors_start_and_bad_starts_are_named():
    env = make(preset="small", los_model="always")
    obs, _ = env.reset(seed=0)
    start, searched = (
        mohho_power_control(obs, env.config, start="authors", hawks=20, iterations=iterations)
        for iterations in (0, 30)
    )
    assert start.feasible
    assert searched.feasible
    name = "energy_efficiency_mbit_per_j"
    assert searched.outcomes[0].metrics[name] > start.outcomes[0].metrics[name]
    with pytest.raises(ValueError, match="start='author'"):
        mohho_power_control(obs, env.config, start="author")
    obs, _ = env.reset(seed=0, options={"path_loss_db": np.full((15, 4), np.inf)})
    assert not mohho_power_control(obs, env.config, start="authors", iterations=2).feasible
