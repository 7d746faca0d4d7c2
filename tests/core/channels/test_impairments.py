import numpy as np
import pytest
import shapely
from scipy import stats
from shapely import affinity

import plain_model
from helpers import assert_same, make
from mmwave_gym.layout import shortest_vectors_m, site_positions_m


def rectangle(x, y, length, width, angle_deg):
    box = shapely.box(-length / 2, -width / 2, length / 2, width / 2)
    return affinity.translate(affinity.rotate(box, angle_deg), x, y)


@pytest.mark.parametrize("torus", [True, False])
@pytest.mark.parametrize(
    "layout", [{}, {"grid": (2, 2), "site_distance_m": 30}], ids=["usual", "tiny"]
)
def test_blocked_links_are_those_that_shapely_finds(torus, layout):
    fields = {
        "num_users": 60,
        "torus": torus,
        "shadowing_los_db": 0,
        "shadowing_nlos_db": 0,
    } | layout
    env, seen = make(blocker_fraction=0.1, **fields), set()
    config, sites = env.config, site_positions_m(env.config)
    shifts = [(x, y) for x in range(-2, 3) for y in range(-2, 3)] if torus else [(0, 0)]
    for seed in range(6):
        obs, _ = env.reset(seed=seed)
        shapes = [
            affinity.translate(rectangle(*blocker), *np.multiply(shift, config.size_m))
            for blocker in env.drop.blockers
            for shift in shifts
        ]
        ends = sites + plain_model.vectors_m(config, env.drop.user_positions)
        paths = shapely.linestrings(np.stack([np.broadcast_to(sites, ends.shape), ends], axis=2))
        crossing = shapely.intersects(shapely.union_all(shapes), paths)
        np.testing.assert_array_equal(env.drop.true_snr_db < obs["snr_db"] - 1, crossing)
        seen |= set(crossing.flat)
    assert seen == {True, False}


def test_blockers_just_cover_their_share():
    env = make(blocker_fraction=0.1)
    env.reset(seed=0)
    sides = env.drop.blockers[:, 2:4]
    assert 5 <= sides.min() < sides.max() <= 50
    assert (
        sides.prod(axis=1)[:-1].sum() < 0.1 * np.prod(env.config.size_m) <= sides.prod(axis=1).sum()
    )


@pytest.mark.parametrize(
    ("impairment", "clear"),
    [({"rain_mm_h": 150}, {}), ({"blocker_fraction": 0.1}, {"los_model": "always"})],
)
def test_impairments_strike_after_the_decision_unless_observed(impairment, clear):
    hidden, observed, fine = (
        make(**impairment),
        make(impairments_observed=True, **impairment),
        make(**clear),
    )
    obs, true_obs = hidden.reset(seed=3)[0], observed.reset(seed=3)[0]
    assert_same(obs, fine.reset(seed=3)[0])
    np.testing.assert_allclose(true_obs["snr_db"], hidden.drop.true_snr_db, atol=1e-4)
    hidden.step(obs["action_mask"])
    fine.step(obs["action_mask"])
    np.testing.assert_array_equal(hidden.outcome.shares, fine.outcome.shares)
    dead = (hidden.outcome.shares > 0) & (true_obs["action_mask"] == 0)
    assert dead.any()
    assert not hidden.outcome.link_rate_mbps[dead].any()


def test_clusters_are_even_uniform_discs():
    env = make(clusters=4, num_users=8000)
    env.reset(seed=1)
    positions = env.drop.user_positions
    for cluster in range(4):
        offsets = shortest_vectors_m(env.config, positions[cluster::4] - positions[cluster])
        radii = np.linalg.norm(offsets - (offsets.max(axis=0) + offsets.min(axis=0)) / 2, axis=1)
        assert radii.max() < 51
        assert stats.kstest((radii / 50) ** 2, "uniform").pvalue > 0.001


@pytest.mark.parametrize("torus", [True, False])
@pytest.mark.parametrize("radius_m", [300, 1e6])
def test_clustered_users_stay_in_the_area(torus, radius_m):
    env = make(clusters=3, cluster_radius_m=radius_m, torus=torus)
    env.reset(seed=0)
    assert ((env.drop.user_positions >= 0) & (env.drop.user_positions <= env.config.size_m)).all()
