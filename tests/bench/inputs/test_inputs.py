import json
from pathlib import Path

import numpy as np
import pytest

from mmwave_bench import read_config, read_network
from mmwave_gym import Config

pytestmark = pytest.mark.filterwarnings("ignore:.*far for mmWave")

CLEAN = "name,x,y,channel\nCafé,0,20.5,1\nMill,1250.25,-30,2\n"
EXPECTED = {
    "torus": False,
    "bs_names": ["Café", "Mill"],
    "bs_channels": [1, 2],
    "area_m": [1450.25, 250.5],
    "bs_positions": [[100, 150.5], [1350.25, 100]],
}


def saved(content, name="sites.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        f"```csv\n{CLEAN}```\n",
        '{"town": "made up"}\n' + CLEAN,
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "Sites, as of May\n\n" + CLEAN.replace("\nM", "\n,,,\n\nM") + "# the end\n",
        CLEAN.replace("name,x,y,channel", ' Name , "X (m)",Y_m,CHANNEL,'),
        CLEAN.replace("1250.25", '"1,250.25"').replace("-30", "−30").replace(",2\n", ",2.0\n"),
        CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    ],
)
def test_files_as_people_save_them(content):
    assert read_network(saved(content)) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no row is a header"),
        ("a,b\n1,2\n", "no row is a header"),
        ("x (km),y (m)\n1,2\n", "no row is a header"),
        ("vel_x,vel_y\n1,2\n", "no row is a header"),
        ("x,y\n", "no rows"),
        ("x,y\n1,2\n\n3,\n", "row 4: y is empty"),
        ("x,y\n1,nan\n", "row 2: y 'nan' is not a number"),
        ("x,y\n1,5,2,5\n", "row 2: 4 cells under 2 headings"),
        ("x;y\n1,234;5\n", "row 2: x '1,234' could be 1234 or 1.234"),
        ("x;y\n1.5;2\n2,5;3\n", "row 3: '2,5' has a decimal comma"),
        ("name,x,y\na,1,2\nTotal,1,2\n", "row 3: .*totals"),
        ("x,y,x\n1,2,3\n", "row 1: there are two x columns"),
        ("x,y,chanel\n1,2,3\n", "unknown column 'chanel'"),
        ("x,y,channel\n1,2,0.5\n", "row 2: channel is 0.5"),
        ("lat,lon\n95,4\n", "row 2: lat is 95"),
        ("lat,lon\n52,4\n52,4.01\n4,52\n", "row 4: this point is .* km from"),
        ("name|x|y\nポ|1|2\n".encode("cp932"), "row 2: 4 cells .*save it as UTF-8"),
        (b"PK\x03\x04", "save it as CSV"),
    ],
)
def test_what_cannot_be_read_names_file_row_and_cause(content, message):
    with pytest.raises(ValueError, match=f"sites.csv.*{message}"):
        read_network(saved(content))


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (CLEAN.encode("cp1252"), ["Café", "Mill"]),
        (CLEAN.encode().replace(b"Mill", b"M\xfchle"), ["Café", "Mühle"]),  # pasted together
        (CLEAN.replace("Café", "Łódź").encode("cp1250"), ["£ódŸ", "Mill"]),
        (CLEAN.replace("Café", "あ").encode("cp932"), ["\u201a", "Mill"]),
    ],
)
def test_a_code_page_costs_at_most_the_names(content, names):
    with pytest.warns(UserWarning, match=f"row 2: .*Windows-1252.*'{names[0]}'") as caught:
        assert read_network(saved(content)) == EXPECTED | {"bs_names": names}
    assert sum("UTF-8" in str(warning.message) for warning in caught) == 1


@pytest.mark.filterwarnings("error:.*UTF-8")
@pytest.mark.parametrize("encoding", ["cp1250", "cp1251", "cp1252"])
def test_a_code_page_without_accented_names_is_not_in_doubt(encoding):
    sites = "name;lat (°);lon (°)\nFord;52°13\u201912\u201dN;6,89°\nGate;52°13,3\u2019N;6,89°\n"
    assert read_network(saved(sites.encode(encoding))) == read_network(saved(sites))
    users = "name;x;y\n«a»;1\xa0250,5;2\n".encode(encoding)
    assert read_network(users=saved(users))["user_positions"] == [[1250.5, 2]]


@pytest.mark.parametrize("header", [True, False])
def test_opencellid(header):
    columns = "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,"
    columns += "averageSignal\n"
    rows = "".join(
        f"NR,1,1,5,{cell},,{lon},{lat},1000,3,1,1700000000,1700000000,0\n"
        for cell, lon, lat in [(71, 179.995, 60.0), (72, -179.995, 60.0), (73, 179.995, 60.01)]
    )
    fields = read_network(saved(columns * header + rows))
    assert fields["bs_names"] == ["71", "72", "73"]
    # At 60° north, a degree is 55,800 m of longitude and 111,412 m of latitude.
    np.testing.assert_allclose(
        np.subtract(fields["bs_positions"], 100), [[0, 0], [558, 0], [0, 1114.1]], atol=0.3
    )


def test_users_share_the_sites_frame_and_bring_their_rates(cli):
    users = saved("id,x,y,rate\na,-10,0,50\nb,600,0,400\n", "users.csv")
    flags = ["--sites", saved(CLEAN), "--users", users, "--drops", 2, "--format", "json"]
    config = Config(**json.loads(cli("benchmark", "--preset", "small", *flags).out)["config"])
    assert config.user_positions == ((100, 130), (710, 130))
    assert config.bs_positions[0] == (110, 150.5)
    assert (config.min_rate_mbps, config.torus) == ((50, 400), False)
    with pytest.raises(ValueError, match="both use x/y"):
        read_network(saved("lat,lon\n1,2\n"), users)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.toml", 'format_version = 1\ngrid = [2, 2]\nnum_users = 10\nmax_connections = "none"\n'),
        ("a.yaml", "grid: [2, 2]\r\nNum_Users: 010\r\nmax_connections:\r\n"),
        ("a.JSON", '{"grid": [2, 2], "num_users": 10, "max_connections": null}'),
    ],
)
def test_configuration_files(name, text, encoding):
    fields = read_config(saved(text.encode(encoding), name))
    assert fields == {"grid": [2, 2], "num_users": 10, "max_connections": None}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.toml", "num_users = ", "line 1|end of document"),
        ("a.toml", "num_user = 3", "Did you mean 'num_users'"),
        ("a.toml", "format_version = 2", "newer"),
        ("a.yaml", "num_users: 3\nnum_users: 4", "set twice"),
        ("a.yaml", "num_users: !!python/object/apply:os.getpid []", "constructor"),
        ("a.toml", "num_users\xa0= 3", "no-break spaces"),
        ("a.json", "[1]", "top level"),
        ("a.ini", "", "ends in"),
    ],
)
def test_bad_configuration_files(name, text, message):
    with pytest.raises(ValueError, match=f"{name}.*({message})"):
        read_config(saved(text, name))


def test_flags_beat_the_file(cli):
    file = saved('preset = "table1"\nuser_density = 10\noverhead = 0.1\n', "a.toml")
    flags = ["--config", file, "--preset", "small", "--set", "num_users=3", "--set", "grid=(3,2)"]
    found = json.loads(cli("benchmark", *flags, "--drops", 1, "--format", "json").out)["config"]
    assert Config(**found) == Config(preset="small", num_users=3, grid=(3, 2), overhead=0.1)
