import numpy as np
import pandas as pd
import pytest
from PIL import Image

from mmwave_bench.execution.workers import Workers
from mmwave_bench.paper import experiments
from mmwave_bench.paper.claims import CLAIMS
from mmwave_bench.paper.experiments import PUBLISHED, Effort, Experiments
from mmwave_gym import Config


@pytest.mark.parametrize("series", PUBLISHED["series"], ids=range(5))
def test_the_published_points(series):
    runs = Experiments(Config(), 0, Effort(4000, 0, 0, 0), Workers())
    means = runs.optimum(series).groupby("x")[["capacity_mbps", "satisfaction"]].mean()
    assert list(means["capacity_mbps"]) == pytest.approx(series["capacity_mbps"], rel=0.05)
    assert list(means["satisfaction"]) == pytest.approx(series["satisfaction"], abs=0.03)


@pytest.mark.slow
def test_reproduce_writes_every_figure(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(experiments, "QUICK", Effort(100, 30, 8, 3))
    result = cli("reproduce", "--quick")
    folder = tmp_path / "figures/published-quick"
    assert result.code == 0
    for figure in range(2, 9):
        with Image.open(folder / f"fig{figure}.png") as picture:
            assert picture.width >= 700
        assert (folder / f"fig{figure}.pdf").read_bytes().startswith(b"%PDF")
        assert len(pd.read_csv(folder / f"fig{figure}.csv")) >= 6
    assert "probability" in pd.read_csv(folder / "fig4.csv")
    assert "misalignment_deg" in pd.read_csv(folder / "fig5.csv")
    for figure in (2, 7):
        data = pd.read_csv(folder / f"fig{figure}.csv")
        shares = data.filter(regex="^links_").to_numpy()
        np.testing.assert_allclose(shares.sum(axis=1), 1)
        np.testing.assert_allclose(shares @ np.arange(13), data["connections"])

    comparison = pd.read_csv(folder / "comparison.csv")
    assert comparison["quantity"].str.match("capacity_mbps, ").sum() == 25
    assert (comparison["ours_low"] <= comparison["ours_high"]).all()
    claims = comparison.dropna(subset="claim")
    assert list(claims["claim"]) == [claim.says for own in CLAIMS.values() for claim in own]
    assert set(claims["verdict"]) == {"reproduced", "in direction", "not reproduced"}
    assert (claims["cause"].isna() == (claims["verdict"] == "reproduced")).all()

    drops = pd.read_csv(folder / "drops-mohho.csv").query("channel == 'own' and scenario == 10")
    means = drops.groupby("policy")[["total_rate_mbps", "power_w"]].mean()
    plotted = pd.read_csv(folder / "fig6.csv").query("num_users == 10").set_index("policy")
    np.testing.assert_allclose(
        plotted["energy_efficiency_mbit_per_j"][means.index],
        means["total_rate_mbps"] / means["power_w"],
    )

    before = (folder / "comparison.md").read_bytes()
    again = cli("reproduce", "--quick", "--figure", 5)
    assert ("reusing" in again.err, "SINR-1" in again.out, "SINR-1" in result.out) == (1, 0, 1)
    assert (folder / "comparison.md").read_bytes() == before


@pytest.mark.slow
def test_one_figure_of_table1_on_two_jobs(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(experiments, "QUICK", Effort(100, 30, 8, 3))
    command = ["reproduce", "--quick", "--preset", "table1", "--figure", 6]
    assert cli(*command, "--jobs", 2).out == cli(*command, "--out", "serial").out
    assert [path.name for path in tmp_path.glob("figures/table1-quick/*.png")] == ["fig6.png"]


def test_calibrate(cli):
    name, value = cli("calibrate", "--drops", 40, "--set", "bs_beamwidth_deg=5").out.split("=")
    assert (name, float(value)) == ("threshold_deg", pytest.approx(1.9, abs=0.1))
    assert "too few links" in cli("calibrate", "--drops", 1, "--set", "min_snr_db=150").err
    assert "limit is 10 million" in cli("calibrate", "--drops", 10**9).err
