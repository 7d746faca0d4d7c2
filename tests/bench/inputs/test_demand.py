"""Tables of recorded demand."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mmwave_bench import read_config, read_demand

MBPS = [[10.5, 0, 3], [20, 1200, 0.25], [0, 7, 8]]
FRAME = pd.DataFrame(MBPS)


@pytest.mark.parametrize(
    "content",
    [
        b"10.5,0,3\n20,1200,0.25\n0,7,8\n",
        b"10,5;0;3\r\n20;1200;0,25\r\n0;7;8\r\n",
        b"# Mbps\n1.05e+01 0 3\n20 1200 0.25\n0 7 8\n",
        "Orléans\n\nslot\tAndré\tb\tc\n0\t10.5\t0\t3\n1\t20\t1200\t0.25\n2\t0\t7\t8".encode(
            "cp1252"
        ),
        "Time,a (Mbps),b,c,\n12:00,10.5,0,3,\n\n12:01,20,1200,0.25,\n12:02,0,7,8,\n".encode(
            "utf-16"
        ),
        b"slot,1,2,3\n0,10.5,0,3\n1,20,1200,0.25\n2,0,7,8\n",
        b"slot,a,b,c\n-,[Mbps],Mbit/s,\n0,10.5,0,3\n1,20,1200,0.25\n2,0,7,8\n",
        FRAME.to_csv().encode(),
        FRAME.to_csv(index=False).encode("utf-8-sig"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*read as a header")
def test_a_table_is_read_however_it_was_saved(content):
    Path("demand.csv").write_bytes(content)
    np.testing.assert_array_equal(read_demand("demand.csv"), MBPS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n3,-4\n", r"row 3: column 2 \(b\) is -4, below 0"),
        ("a,b\n1,2\n3\n", r"row 3: column 2 \(b\) is empty"),
        ("1,2,9\n4,,6\n", "row 2: column 2 is empty"),
        (",2,3\n4,5,6\n7,8,9\n", "row 1: column 1 is empty"),
        ("n/a,2,3\n4,5,6\n", "row 1: column 1 'n/a' is not a number"),
        ("a,b\nNaN,NaN\n1,2\n", r"row 2: column 1 \(a\) 'NaN' is not a number"),
        ("a,b\n1,2\n,\n3,4\n", "row 3: every cell is empty"),
        ("a,b\n1,2,3\n", "3 cells under 2 headings"),
        ("slot,a\n0,2\nTotal,2\n", "row of totals"),
        ("a,b,Total\n1,2,3\n", "'Total' is not a user's"),
        ("slot,user,mbps\n0,1,5\n", "'user' names users"),
        ("a_kbps\n5\n", "not in Mbps"),
        ("time,a\ns,kbps\n0,5\n", "not in Mbps"),
        ("a;b\n1.234;2\n", "could be 1.234 or 1234"),
        ("a,b\n", "no row holds numbers"),
    ],
)
def test_a_fault_is_named_by_its_cell(text, message):
    Path("demand.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_demand("demand.csv")


@pytest.mark.parametrize("header", ["", "tick,a\n"])
def test_a_counter_without_a_known_heading_gets_a_warning(header):
    Path("demand.csv").write_text(header + "0,5\n1,6\n2,4\n")
    with pytest.warns(UserWarning, match="first column rises"):
        read_demand("demand.csv")


def test_commands_and_configuration_files_take_a_path(cli):
    Path("sub").mkdir()
    FRAME.to_csv("sub/Demand.csv")
    Path("sub/network.toml").write_text('demand_mbps = "Demand.csv"')
    np.testing.assert_array_equal(read_config("sub/network.toml")["demand_mbps"], MBPS)
    flags = "--env MmWaveUATraffic-v0 --set demand_mbps=sub/Demand.csv --drops 2 --out out"
    for _ in range(2):  # the second resumes
        result = cli("benchmark", *flags.split(), "--policy", "greedy", "--format", "json")
        arrived_mbit = json.loads(result.out)["policies"]["greedy"]["arrived_mbit"]
        assert arrived_mbit == pytest.approx(0.1 * np.sum(MBPS) / 3)
    (FRAME + 1).to_csv("sub/Demand.csv")
    assert "demand_mbps" in cli("benchmark", *flags.split(), "--policy", "greedy").err
