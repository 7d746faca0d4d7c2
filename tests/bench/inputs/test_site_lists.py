"""Site and user lists as people bring them. Any notice that a test does not expect fails it."""

import json
import struct
import warnings
from pathlib import Path

import numpy as np
import pytest
import shapely
from pyproj import Geod, network
from scipy.spatial.distance import pdist

from mmwave_bench import read_config, read_network
from mmwave_bench.inputs import lists

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TOWN = [("Ford", -3.705, 40.4175), ("Gate", -3.7025, 40.42), ("Hill", -3.7, 40.4175)]
# At 40.42° north, a degree is 84,870 m of longitude and 111,043 m of latitude.
TOWN_M = [[100, 100], [312.17, 377.61], [524.35, 100]]


def saved(text, name=None):
    name = name or ("sites.geojson" if text.startswith(("{", "[")) else "sites.csv")
    Path(name).write_text(text, encoding="utf-8")
    return name


def table(header, row):
    """The town as a CSV file. In `row`, x and y are metres, and mx and my Web Mercator's."""
    lines = [header]
    for (name, lon, lat), (x, y) in zip(TOWN, TOWN_M, strict=True):
        mx, my = mercator(lon, lat)
        values = {"lon": lon, "lat": lat, "x": x, "y": y, "mx": mx, "my": my, "west": -lon}
        values |= {"xft": x / 0.3048, "yft": y / 0.3048, "xkm": x / 1000, "ykm": y / 1000}
        point = shapely.set_srid(shapely.Point(mx, my), 3857)
        values["ewkb"] = shapely.to_wkb(point, hex=True, include_srid=True)
        values["wkb"] = struct.pack(">BIdd", 0, 1, lon, lat).hex()
        values["iso_z"] = struct.pack("<BIddd", 1, 1001, lon, lat, 12).hex()
        lines.append(row.format(name=name, **values))
    return "\n".join(lines) + "\n"


def mercator(lon, lat):
    return 6378137 * np.radians(lon), 6378137 * np.arcsinh(np.tan(np.radians(lat)))


def feature(coordinates, kind="Point", **properties):
    shape = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": shape}


def collection(features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


def crs(name):
    return {"type": "name", "properties": {"name": name}}


def plane(points, header="x,y", name="sites.csv"):
    return saved(header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in points), name)


def assert_is_the_town(fields):
    assert fields["bs_names"] == ["Ford", "Gate", "Hill"]
    np.testing.assert_allclose(fields["bs_positions"], TOWN_M, atol=0.05)
    np.testing.assert_allclose(fields["area_m"], [624.35, 477.61], atol=0.05)


CLEAN = table("name,lat,lon", "{name},{lat},{lon}")
FEATURES = [feature([lon, lat], name=name) for name, lon, lat in TOWN]
LATTICE = np.array([(x, y) for x in (0, 200, 400) for y in (0, 200, 400)])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("name,lat,lon", "{name},{lat},{lon}"),
        # Longer headings
        ("name,LAT_DD,LONG_DD", "{name},{lat},{lon}"),
        ("name,siteLatitude,siteLongitude", "{name},{lat},{lon}"),
        ("name,LATITUDEWGS84,LONGITUDEWGS84", "{name},{lat},{lon}"),
        ("name,Latitude (°N),Longitude (°E)", "{name},{lat},{lon}"),
        ("name,X (longitude),Y (latitude)", "{name},{lon},{lat}"),
        ("name,X_WGS84,Y_WGS84", "{name},{lon},{lat}"),
        ("name,X (°),Y (°)", "{name},{lon},{lat}"),
        ("name,X_ITM,Y_ITM", "{name},{x},{y}"),
        ("name;pos_y;pos_x;vel_x;vel_y", "{name};{y};{x};1;2"),
        ("name,XCOORD,YCOORD", "{name},{x},{y}"),
        ("name,Easting WGS84 UTM,Northing WGS84 UTM", "{name},{x},{y}"),
        ("Position x, position y\nname,pos_x,pos_y", "{name},{x},{y}"),
        ("name,x_ft,y_ft", "{name},{xft},{yft}"),
        ("name,x (km),y (km)", "{name},{xkm},{ykm}"),
        ("name,x_epsg3857,y_epsg3857", "{name},{mx},{my}"),
        ("name,x_webmercator,y_webmercator", "{name},{mx},{my}"),
        ("name,lat,lon", "{name},{lat}N,{west}° W"),
        # One column
        ("name,the_geom", "{name},POINT({lon} {lat})"),
        ("Site location list\nWKT;name", "Point Z ({lon} {lat} 12);{name}"),
        ("name,geometry", "{name},MULTIPOINT (({lon} {lat}))"),
        ("name,geom", "{name},SRID=3857;POINT({mx} {my})"),
        ("name,geom_m", "{name},POINT ({x} {y})"),
        ("name,geom", "{name},{ewkb}"),
        ("name,geom", "{name},{wkb}"),
        ("name,geom", "{name},{iso_z}"),
        ('name,"lat, lon"', '{name},"{lat}, {lon}"'),
        ("name;LonLat", "{name};[{lon},{lat}]"),
        ("name,coordinates", "{name},{west}W {lat}N"),
        ("name,xy", '{name},"({x}, {y})"'),
        # Several sets of positions
        ("x,y,name,lat,lon", "1,2,{name},{lat},{lon}"),
        ("X,Y,name,lat_wgs84,lon_wgs84", "{lon},{lat},{name},{lat},{lon}"),
        ("X,Y,name,WKT", "{lon},{lat},{name},POINT ({lon} {lat})"),
        ("x_rd,y_rd,name,gps_lat,gps_lon", "1,2,{name},{lat},{lon}"),
        ("x,y,name,lat,lon", "{x},{y},{name},,"),
        ("name,lat_deg,lat_min,lon_deg,lon_min,lat_dd,lon_dd", "{name},40,25,3,42,{lat},{lon}"),
        # Columns that only resemble ours
        ("name,lat,lon,rated_w,rate (kbps),rate,rate", "{name},{lat},{lon},1,2,a,b"),
        ("name,lat,lon,channel_bw,location", "{name},{lat},{lon},400,12 High Street"),
    ],
)
def test_columns_as_people_bring_them(header, row):
    assert_is_the_town(read_network(saved(table(header, row))))


def test_degrees_minutes_and_seconds():
    rows = "Ford;40°25'03\"N;3°42'18\"W\nGate;N 40 25 12,0;-3:42:09\nHill;40º25.05\u2032;3-42-00W\n"
    assert_is_the_town(read_network(saved("name;lat;lon\n" + rows)))


@pytest.mark.parametrize(
    ("header", "row", "notice"),
    [
        ("name,coordinates", '{name},"{lat}, {lon}"', "latitude, then longitude.*lat_lon"),
        ("name,geom", "{name},POINT ({x} {y})", "as x and y in metres"),
        ("name,tx_x,tx_y,rx_x,rx_y", "{name},{x},{y},1,2", "from 'tx_x' and 'tx_y', not from 'rx"),
        ("x,y,name,city_lat,city_lon", "{x},{y},{name},40.4,-3.7", "not from 'city_lon'"),
        ("name,x,y,channel_no", "{name},{x},{y},1", "'channel_no' is ignored"),
    ],
)
def test_a_guess_is_told(header, row, notice):
    with pytest.warns(UserWarning, match=f"sites.csv, row 1: .*{notice}") as caught:
        assert_is_the_town(read_network(saved(table(header, row))))
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        collection(FEATURES),
        collection(FEATURES, crs=crs("urn:ogc:def:crs:OGC:1.3:CRS84")),
        collection(FEATURES, crs=crs("EPSG:4326")),
        collection(
            [feature(mercator(lon, lat), Name=name, lat=0, lon=0) for name, lon, lat in TOWN],
            crs=crs("urn:ogc:def:crs:EPSG::3857"),
        ),
        collection([feature([[lon, lat, 9]], "MultiPoint") | {"id": n} for n, lon, lat in TOWN]),
        "\n".join(map(json.dumps, FEATURES)),
    ],
    ids=range(6),
)
def test_geojson(text, encoding):
    Path("export").write_text(text, encoding=encoding)
    assert_is_the_town(read_network("export"))


def test_geojson_brings_channels_and_rates():
    sites = collection([feature([lon, lat], channel=7) for _, lon, lat in TOWN])
    users = collection([feature(TOWN[1][1:], rate=1.125)])
    fields = read_network(saved(sites, "sites.geojson"), saved(users, "users.geojson"))
    assert (fields["bs_channels"], fields["min_rate_mbps"]) == ([7, 7, 7], [1.125])
    assert fields["user_positions"] == fields["bs_positions"][1:2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("name,X,Y", "{name},{lon},{lat}"), "'X' and 'Y' look like degrees.*columns lon"),
        (table("name,pos_x,pos_y", "{name},{lat},{lon}"), "look like degrees"),
        ("x,y\n0.125,0.3\n0.9,1.25\n", "x_km and y_km"),
        ("lat,lon\n139.7,35.6\n", "row 2: lat is 139.7.*swapped"),
        (CLEAN + "Inn,-3.7,40.42\n", "row 5: .*seem to be swapped"),
        (CLEAN + "Inn,40.42,3.7\n", "row 5: .*longitude seems to have the wrong sign"),
        (CLEAN + "Inn,0,0\n", "row 5: .*missing position"),
        ("lat,lon\n40.4E,3.7N\n", "row 2: lon '3.7N' is not"),
        ("lat,lon\n40 61 00,3\n", "row 2: lat '40 61 00' is not"),
        ("lat_deg,lat_min,lon_deg,lon_min\n40,25,3,42\n", "separate columns"),
        ("name,geom\na,POINT EMPTY\nb,POINT (1.5 2)\n", "row 2: .*'POINT EMPTY' is not a point"),
        ('geom\nPOINT (1.5 2)\n"MULTIPOINT (1 2, 3 4)"\n', "row 3: .* is not a point"),
        (",geom\na,no GPS\nb,POINT (1.5 2)\n", "row 2: .*'no GPS' is not a point"),
        ("geom\nSRID=4326;POINT(1 2)\nSRID=3857;POINT(1 2)\n", "mixes reference systems"),
        ("geom\nSRID=999999;POINT(1 2)\n", "EPSG:999999 is not a known"),
        ("pos_x,pos_y\n(30),2\n", r"row 2: x '\(30\)' is not a number"),
        ("name,geom\n", "no rows under the header"),
        ("x,y\n1e300,0\n0,0\n", "row 2: 1e.300 is not a position"),
        (collection([]), "no features"),
        (collection(FEATURES)[:-5], "not valid JSON"),
        (collection([*FEATURES, {"type": "Feature", "geometry": None}]), "feature 4: .*no geom"),
        (collection([feature([[0, 0], [1, 1]], "LineString")]), "'LineString' is not a Point"),
        (collection([feature([1])]), "feature 1: its coordinates are not"),
        (collection([feature([1, float("nan")])]), "feature 1: lat 'NaN' is not"),
        (collection([feature([440000, 4474000])]), "feature 1: .*its crs"),
        (collection(FEATURES, crs=crs("local")), "no EPSG code"),
        ('[{"lat": 1, "lon": 2}]', "not GeoJSON"),
    ],
    ids=lambda value: value[:24],
)
def test_what_is_refused_names_the_cause(text, message):
    with pytest.raises(ValueError, match=rf"sites\.(csv|geojson).*{message}"):
        read_network(saved(text))


def test_a_stated_unit_is_believed():
    fields = read_network(plane([(5.411, 51.6), (5.9, 51.6)], "x_m,y_m"))
    assert fields["bs_positions"] == [[100, 100], [100.489, 100]]


def test_a_list_with_both_pairs_follows_the_other():
    both = saved(table("name,x,y,lat,lon", "{name},{x},{y},{lat},{lon}"), "both.csv")
    in_metres = plane(TOWN_M, name="metres.csv")
    assert read_network(both, in_metres)["user_positions"] == TOWN_M
    assert read_network(in_metres, both)["user_positions"] == TOWN_M
    assert read_network(users=both)["user_positions"] == TOWN_M


def test_users_rates():
    users = plane([(1, 2, 40, "NR", 3)], "x,y,rated_power_w,RAT,chanel")
    assert read_network(users=users) == {"torus": False, "user_positions": [[1, 2]]}
    with pytest.raises(ValueError, match="values in Mbps"):
        read_network(users=plane([(1, 2, 3)], "x,y,rate (kbps)"))
    with pytest.warns(UserWarning, match="'demand_mbps' is ignored"):
        read_network(users=plane([(1, 2, 3)], "x,y,demand_mbps"))


def log(header, row):
    """Two cars, seen 47 and 46 times as they drive north through the town."""
    rows = [
        row.format(n=n, car=n % 2, s=n // 2, lat=40.4175 + n // 2 / 1e4, lon=-3.7 - n % 2 / 1e3)
        for n in range(93)
    ]
    return saved("\n".join([header, *rows]), "log.csv")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("id,timestamp,latitude,longitude", "car{car},2024-05-01T08:00:{s:02}Z,{lat},{lon}"),
        ("id,Vehicle ID,Date,Time (UTC),lat,lon", "{n},{car},1/5/2024,8:00:{s:02},{lat},{lon}"),
        ("timestep_time;vehicle_id;vehicle_x;vehicle_y", "{s}.00;veh{car};{s}0;{car}"),
        ("t,node,x,y", "{s},{car},5,{car}"),
    ],
)
def test_a_log_is_not_a_list_of_users(header, row):
    with pytest.raises(ValueError, match=r"log of movement.* 47 different times.*93 in place of 2"):
        read_network(saved(CLEAN), log(header, row))


def test_a_log_in_geojson_is_not_either():
    fixes = [feature([-3.7, 40.42 + s / 1e4], id="car", time=s) for s in range(3)]
    with pytest.raises(ValueError, match="Every feature would become a user, 3 in place of 1"):
        read_network(saved(CLEAN), saved(collection(fixes), "log.geojson"))


@pytest.mark.parametrize(
    ("header", "row", "sign"),
    [
        ("time,lat,lon", "{s},{lat},{lon}", "'time' has 47 different times"),
        ("id,plate,time,lat,lon", "{n},{car},{s},{lat},{lon}", "'time' has 47 different times"),
        ("id,Zeit,lat,lon", "{car},{s},{lat},{lon}", "'id' has only 2 different values"),
    ],
)
def test_what_may_be_a_log_is_told(header, row, sign):
    with pytest.warns(UserWarning, match=f"{sign}, so this may be a log. Each of its 93 rows"):
        assert len(read_network(saved(CLEAN), log(header, row))["user_positions"]) == 93


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("id,timestamp,lat,lon", "{n},08:00,{lat},{lon}"),
        ("name,device,dwell_time,lat,lon", "guest,phone,{s},{lat},{lon}"),
    ],
)
def test_one_moment_is_a_list_of_users(header, row):
    assert len(read_network(saved(CLEAN), log(header, row))["user_positions"]) == 93


def test_a_drive_test_is_told_from_the_counters_of_fixed_sites():
    with pytest.warns(UserWarning, match="'0' in 'cell_id' has 47 places, and times in 'time'"):
        read_network(log("cell_id,time,lat,lon", "{car},{s},{lat},{lon}"))
    with pytest.warns(UserWarning, match="merged 93 rows into 2 BSs"):
        read_network(log("cell_id,time,lat,lon", "{car},{s},40.42,{lon}"))


@pytest.mark.parametrize("suffixes", [("-1", "-2", "-3"), ("1", "2"), (" sector A", " sector B")])
def test_sectors_are_merged_unless_kept(suffixes):
    rows = [(name + end, lat, lon) for end in suffixes for name, lon, lat in TOWN]
    sites = plane(rows, "name,lat,lon")
    notice = f"merged {len(rows)} rows into 3 BSs.*rows 2 and 5.*keep_sectors"
    with pytest.warns(UserWarning, match=notice):
        assert read_network(sites) == read_network(saved(CLEAN, "clean.csv"))
    kept = read_network(sites, keep_sectors=True)
    assert kept["bs_names"] == [row[0] for row in rows]
    np.testing.assert_allclose(kept["bs_positions"], TOWN_M * len(suffixes), atol=0.05)


def test_near_rows_are_one_mast_with_the_first_channel():
    rows = [(71, 0, 0, 4), (80, 200, 0, 1), (72, 3, 0, 5), (90, 212, 0, 2), (99, 400, 0, 3)]
    with pytest.warns(UserWarning, match=r"5 rows into 4 BSs.*1\.5 m.*several channels"):
        fields = read_network(plane([*rows], "id,x,y,channel"))
    assert [x for x, _ in fields["bs_positions"]] == [100, 298.5, 310.5, 498.5]
    assert (fields["bs_names"], fields["bs_channels"]) == (["71", "80", "90", "99"], [4, 1, 2, 3])


@pytest.mark.parametrize(
    "points",
    [LATTICE / 50, [(0, 0), (4, 0), (16, 0), (28, 0)], [*LATTICE, (4, 0), (8, 0), (12, 0)]],
    ids=["hall", "office", "corridor"],
)
def test_near_rows_stay_apart_where_they_may_be_sites(points):
    assert len(read_network(plane(points, "x_m,y_m"))["bs_positions"]) == len(points)


def test_users_at_one_spot_stay_apart():
    users = plane([(40.42, -3.7025)] * 3, "lat,lon", "users.csv")
    fields = read_network(saved(CLEAN), users)
    assert fields["user_positions"] == [fields["bs_positions"][1]] * 3


@pytest.mark.parametrize(
    ("header", "points", "cause"),
    [
        ("x,y", LATTICE / 0.3048, "656 m from the next.*x_ft"),
        ("x,y", LATTICE / 1000 + 440, "0.2 m from the next.*x_km"),
        ("x,y", LATTICE / 80 + 0.125, "lon and lat for degrees"),
        ("x,y", LATTICE * 20, "whole region"),
        ("lat,lon", LATTICE / 5000 + 40, "whole region"),
        ("x,y", [*LATTICE, *(LATTICE + 30_000)], "whole region"),
        ("x,y", [*np.add(LATTICE, (9000, 0)), (0, 9000)], "row 11 is .* x and y seem to be swap"),
        ("lat,lon", np.add(LATTICE / 1e5, (-74, 40.7)), "latitude -74°.*swapped"),
    ],
)
def test_an_implausible_area_is_told_with_its_cause(header, points, cause):
    with pytest.warns(UserWarning, match=cause) as caught:
        assert len(read_network(plane(points, header))["bs_positions"]) == len(points)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (np.fliplr, "swapped in one of the lists"),
        (lambda points: points / 0.3048, "x_ft"),
        (lambda points: points + 5000, "one origin"),
        (lambda points: [*points, (0, 90_000)], "row 11: this user"),
    ],
)
def test_users_out_of_reach_are_told(change, cause):
    sites = np.add(LATTICE, (9000, 0))
    with pytest.warns(UserWarning, match=f"users.csv.*{cause}"):
        read_network(plane(sites), plane(change(sites + 30), name="users.csv"))


@pytest.mark.parametrize(("lon", "lat"), [(103.8, 1.3), (-70.6, -33.4), (19, 69.6), (180, -17)])
def test_the_map_keeps_distances_and_north(lon, lat):
    offsets = [(0, -0.1), (0, 0.1), (-0.2, 0), (0.2, 0), (0.15, 0.08), (-0.1, 0.09)]
    points = np.add(offsets, (lon, lat))
    points[:, 0] = (points[:, 0] + 180) % 360 - 180
    with pytest.warns(UserWarning, match="whole region"):
        found_m = np.array(read_network(plane(points, "lon,lat"))["bs_positions"])
    true_m = pdist(points, lambda one, other: Geod(ellps="WGS84").inv(*one, *other)[2])
    np.testing.assert_allclose(pdist(found_m), true_m, rtol=1e-5)
    assert found_m[1] - found_m[0] == pytest.approx([0, true_m[0]], abs=0.01)
    assert found_m[3, 0] > found_m[2, 0]


def test_pyproj_is_offline_while_it_converts_and_then_as_it_was(monkeypatch):
    settings = []
    monkeypatch.setattr(network, "is_network_enabled", lambda: True)
    monkeypatch.setattr(network, "set_network_enabled", settings.append)
    read_network(saved(table("x_3857,y_3857", "{mx},{my}")))
    assert settings == [False, True]


@pytest.mark.parametrize(
    ("kind", "start", "row", "limit"),
    [
        ("sites", "x,y\n", "1,2\n", "100,000 rows"),
        ("sites", '{"type": "MultiPoint", "coordinates": [', "[1,2],", "100,000 points"),
        ("users", "x,y\r", "1,2\r", "1,000,000 rows"),
    ],
)
def test_a_huge_list_is_refused_unread(kind, start, row, limit, monkeypatch):
    monkeypatch.delattr(lists, "decoded")
    with pytest.raises(ValueError, match=f"more than {limit}, the limit for a list of {kind}"):
        read_network(**{kind: saved(start + row * 1_200_000)})


def test_the_limit_counts_only_rows_of_data(monkeypatch):
    monkeypatch.setitem(lists.MAX_ROWS, "sites", 3)
    assert_is_the_town(read_network(saved("May 2020\n" + CLEAN + ",,\n" * 110_000)))
    with pytest.raises(ValueError, match="more than 3 rows"):
        read_network(saved(CLEAN + "Inn,40.42,-3.7\n"))


@pytest.mark.parametrize(("read", "limit_mb"), [(read_network, 250), (read_config, 32)])
def test_a_huge_file_is_refused(read, limit_mb):
    with Path("huge.json").open("wb") as file:
        file.truncate(limit_mb * 10**6 + 1)
    with pytest.raises(ValueError, match=f"limit of {limit_mb} MB"):
        read("huge.json")


def test_the_command_tells_in_one_plain_line(cli):
    warnings.simplefilter("default")
    flags = ["--sites", plane([(0, 0), (0, 0), (200, 0)]), "--set", "num_users=2", "--drops", 1]
    flags += ["--policy", "sinr-1", "--relax", "--format", "json"]
    merged, kept = cli("benchmark", *flags), cli("benchmark", *flags, "--keep-sectors")
    assert [len(json.loads(run.out)["config"]["bs_positions"]) for run in (merged, kept)] == [2, 3]
    lines = [line for line in merged.err.splitlines() if "warn" in line.lower()]
    assert len(lines) == 1
    assert lines[0].startswith("warning: sites.csv: merged 3 rows into 2 BSs")
    assert "warning" not in kept.err


@pytest.mark.parametrize("command", ["benchmark", "calibrate", "render", "train"])
def test_every_command_with_sites_can_keep_sectors(cli, command):
    flags = ["--sites", plane([(0, 0), (0, 0)]), "--keep-sectors", "--set", "bs_channels=[1]"]
    assert "1 entries for 2 BSs" in cli(command, *flags, *["--out", "a"] * (command == "train")).err
