"""Site lists that name each site's tier."""

import json
from pathlib import Path

import pytest

from mmwave_bench import read_config, read_network
from mmwave_gym import Config

TWO = {"preset": "two-tier"}
SITES = """name,x,y,Tier,height
Mill-1,0,0,macro,25
Mill-2,0,0,Macro,25
Mill,0,0,mmwave,10
Quay,200,0,mmwave,10
Park,100,150,mmwave,10
"""


def test_one_mast_carries_two_tiers():
    Path("sites.csv").write_text(SITES)
    with pytest.warns(UserWarning, match="merged 5 rows into 4 BSs"):
        config = Config(**TWO | read_network("sites.csv", network=TWO))
    [macro] = config.tiers
    assert config.bs_positions == ((100, 100), (300, 100), (200, 250))
    assert (config.bs_names, macro.bs_names) == (("Mill", "Quay", "Park"), ("Mill",))
    assert (macro.bs_positions, macro.carrier_ghz) == (((100, 100),), 3.5)


def test_the_command_takes_the_radios_from_a_file_and_the_sites_from_a_list(cli):
    Path("sites.csv").write_text("x,y,band\n0,0,n257\n90,0,N78\n")
    Path("radios.toml").write_text(
        'preset = "handset"\ntier_name = "n257"\nnum_users = 9\n\n'
        '[[tiers]]\nname = "N78"\nCarrier_GHz = 3.5\nmax_efficiency = "none"\n'
    )
    assert read_config("radios.toml")["tiers"][0]["max_efficiency"] is None
    flags = "--config radios.toml --sites sites.csv --drops 2 --policy greedy --out out"
    assert cli("benchmark", *flags.split()).code == 0
    [stored] = json.loads(Path("out/run.json").read_text())["run"]["scenarios"].values()
    assert [stored["bs_positions"], stored["tiers"][0]["bs_positions"]] == [
        [[100, 100]],
        [[190, 100]],
    ]
    assert cli("benchmark", *flags.split()).code == 0  # it resumes
    assert "N78" in Path("out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SITES.replace("Macro", "makro"), "row 3: unknown tier 'makro'. Did you mean 'macro'"),
        (SITES.replace("Macro", ""), "row 3: unknown tier ''"),
        (SITES.replace("Tier", "kind"), "the tiers mmwave, macro, so the list needs a column"),
        (SITES.replace("height", "tier"), "two tier columns"),
        (SITES.replace("acro", "mwave"), "no site of the tier 'macro'"),
    ],
)
def test_a_wrong_tier_is_named(text, message):
    Path("sites.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_network("sites.csv", network=Config(**TWO))


def test_a_network_of_one_tier_says_that_it_ignores_the_column():
    Path("sites.csv").write_text(SITES)
    with pytest.warns(UserWarning) as told:  # noqa: PT030
        assert len(read_network("sites.csv")["bs_positions"]) == 3
    assert "column of tiers is ignored" in str(told[0].message)
