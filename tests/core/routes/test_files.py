"""Reading routes: files that SUMO wrote, tables in many forms, and what is refused."""

import gzip
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mmwave_gym import Config
from mmwave_gym.routes import chunks, files, samples
from mmwave_gym.routes.trajectories import as_trajectories

SUMO = Path(__file__).parents[2] / "data" / "sumo"
ROWS = [(1, 0, 10.5, 20), (1, 1, 12.5, 20), (1, 2, 14.5, 21), (2, 1, 300, 40), (2, 2, 300, 45)]


@pytest.fixture
def read(tmp_path):
    def from_text(text):
        path = tmp_path / "routes"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return as_trajectories(path)

    return from_text


def table(header="id,time,x,y", row="{},{},{},{}", rows=ROWS):
    return "\n".join([header, *(row.format(*cells) for cells in rows)]) + "\n"


def fcd(*steps):
    body = "".join(f'<timestep time="{t}">{inside}</timestep>' for t, inside in enumerate(steps))
    return f"<fcd-export>{body}</fcd-export>"


def car(x, name="a"):
    return f'<vehicle id="{name}" x="{x}" y="200"/>'


def test_sumos_files_give_each_vehicle_and_person_its_route(read):
    routes = as_trajectories(SUMO / "metres.xml")
    visits = routes.visits
    assert visits.names == ["rider", "taxi", "walker", "car"]
    assert (routes.spans_us / 1e6).tolist() == [[0, 11], [0, 11], [2, 11], [4, 11]]
    assert visits.samples[visits.ends[1] + 1, :3].tolist() == [1e6, 19.87, -0.94]
    assert as_trajectories(SUMO / "metres.csv") == routes
    assert read(gzip.compress((SUMO / "metres.xml").read_bytes(), mtime=0)) == routes


def test_sumos_degrees_are_where_its_metres_are():
    from mmwave_gym.routes.placement import placed

    at_m = placed(as_trajectories(SUMO / "degrees.xml"), None, (11.57, 48.137))[:, 1:3] @ [1, 1j]
    utm_m = as_trajectories(SUMO / "metres.xml").visits.samples[:, 1:3] @ [1, 1j]
    # UTM's north differs from true north by (longitude − 9°) × sin(latitude).
    turned = np.exp(1j * np.radians(2.57 * np.sin(np.radians(48.137))))
    assert abs(at_m * turned - utm_m).max() < 0.1
    with pytest.raises(ValueError, match="needs sites in degrees"):
        Config(trajectories=SUMO / "degrees.xml")


@pytest.mark.parametrize(
    "text",
    [
        table(rows=ROWS[::-1] + ROWS[:1]),
        table("Vehicle ID\tTime (s)\tpos_x\tpos_y", "car{}\t{}\t{}\t{}").encode("utf-16"),
        "Drive test\r\n" + table("t;x;y;id", "{1};{2};{3};{0}").replace(".", ","),
        table("id,time_ms,x,y", "{},170000000{}000,{},{}"),
        table(row="{},2024-03-01T23:59:5{}+01:00,{},{}"),
        table(row="{},01/03/2024 14:05:0{},{},{}"),
        table("id,date,time,x,y", "{},13.03.2024,14:05:0{},{},{}"),
        table(row="bus {},{},{},{}").replace("bus 1", "bus\xa01", 1),
        table(row="{},3/13/2024 2:05:0{} PM,{},{}"),
        table(row="{},14:05:0{}.5,{},{}"),
        table("id,time,geom_m", "{},{},POINT ({} {})"),
    ],
)
def test_a_table_means_the_same_in_any_form(text, read, monkeypatch):
    monkeypatch.setattr(chunks, "_PART_ROWS", 3)
    monkeypatch.setattr(files, "_PIECE_BYTES", 128)
    assert read(text) == as_trajectories(np.array(ROWS))


def test_a_long_table_is_read_piece_by_piece(read, monkeypatch):
    monkeypatch.setattr(files, "_PIECE_BYTES", 100)
    rows = [(user, t, t + 0.5, user) for t in range(40) for user in (1, 2)]
    expected, text = as_trajectories(rows), table(rows=rows)
    assert read(text) == expected
    for odd in ("id,time,x,y\n1,20,", "# a note\n\n1 ,20,", '"1",20,'):
        assert read(text.replace("1,20,", odd)) == expected
    with pytest.raises(ValueError, match="row 62: x 'far' is not a number"):
        read(text.replace("1,30,30.5", "1,30,far"))
    with pytest.raises(ValueError, match="row 62: 5 cells under 4 headings"):
        read(text.replace("1,30,30.5,1\n2,", "1,30,30.5,1,2\n"))


def test_arrays_and_frames_mean_what_files_do(read):
    frame, expected = pd.DataFrame(ROWS, columns=["id", "time", "x", "y"]), read(table())
    dated = frame.assign(time=pd.to_datetime(frame["time"], unit="s", utc=True))
    waited = frame.assign(time=pd.to_timedelta(frame["time"], unit="s"))
    forms = [ROWS, np.float32(ROWS), frame[["y", "x", "time", "id"]], frame.to_dict("list")]
    forms += [frame.to_records(index=False), dated, dated.set_index(["id", "time"]), waited]
    assert [as_trajectories(form) for form in forms] == [expected] * len(forms)


def test_a_long_gap_ends_a_visit_and_a_short_one_does_not(read):
    rows = [(1, t, t, 0) for t in (0, 1, 2, 4, 5, 6, 30, 31)]
    with pytest.warns(UserWarning, match="row 10 has no position"):
        routes = read(table(rows=[*rows, (1, 3, "", "")]))
    assert (routes.spans_us / 1e6).tolist() == [[0, 6], [30, 31]]
    assert (read(fcd(car(1), car(2), "", car(4))).spans_us / 1e6).tolist() == [[0, 1], [3, 3]]


def test_a_teleported_vehicle_is_a_new_user_and_a_passenger_rides_along(read):
    with pytest.warns(UserWarning, match="teleported"):
        routes = read(fcd(*(car(x) for x in (*range(12), 500, 501))))
    assert (routes.spans_us / 1e6).tolist() == [[0, 11], [12, 13]]
    riding = [f'<vehicle id="a" x="{x}" y="200"><person id="a"/></vehicle>' for x in (1, 2)]
    assert read(fcd(*riding)).visits.samples[:, 1].tolist() == [1, 2, 1, 2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY e "1">]>' + fcd(car("&e;"), car(2)), "entities"),
        (fcd(car(1), car(2))[:-5], "ends too early"),
        (gzip.compress(table().encode(), mtime=0)[:-9], "cut short"),
        ("<routes/>", "not <fcd-export>"),
        (fcd('<vehicle id="a"/>'), "line 1: this vehicle has no attribute 'x'"),
        (fcd(car("nan")), "not a position"),
        (fcd(""), "no vehicle or person"),
        (fcd(car(0), car(400)), "speed of 400 m/s"),
        (table(rows=[(1, t / 3600, 9 * t, 0) for t in range(5)]), "Are times in seconds"),
        (table(rows=[(1, t * 1000, 9 * t, 0) for t in range(5)]), "milliseconds"),
        (table(row="{},170000000{}000,{},{}"), "time_ms"),
        (table(rows=[*ROWS, (1, 3, 500, 20)]), "2 s after the first time, '1' moves 486 m"),
        (table(rows=[*ROWS, (1, 2, 0, 0)]), "two places"),
        (table(rows=[*ROWS, (1, "soon", 0, 0)]), "row 7: time 'soon' is not a number"),
        (table(rows=[*ROWS, ("", 3, 0, 0)]), "row 7: id is empty"),
        (table(row="{},01/0{}/2024 10:00,{},{}", rows=ROWS[1:]), "day or the month"),
        (table("id,frame,x,y"), "'frame' has no unit"),
        (table(rows=ROWS[2:4]), "no id appears at two times"),
        (table(rows=[(1, 0, 11.5701, 48.1), (1, 1, 11.5702, 48.1)]), "look like degrees"),
        (table(rows=[(1, 0, 590, 5), (1, 9, 700, 5)]), r"'1' is at \(700, 5\), outside the area"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(text, cause, read):
    with pytest.raises(ValueError, match=cause):
        Config(trajectories=read(text))


def test_the_limits_hold_for_what_a_file_unpacks_to(read, monkeypatch):
    monkeypatch.setattr(files, "MAX_MB", 1)
    with pytest.raises(ValueError, match="limit of 1 MB"):
        read(gzip.compress(b"<fcd-export>" + b" " * 2_000_000, mtime=0))
    monkeypatch.setattr(samples, "MAX_SAMPLES", 4)
    with pytest.raises(ValueError, match="positions, which is the limit"):
        read(table(rows=ROWS[::-1]))


def test_a_configuration_knows_its_routes_by_their_content(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(table())
    config = Config(trajectories=path)
    stored, pickled = config.model_dump_json(), pickle.dumps(config)
    path.write_text(table().replace("45", "46"))
    assert Config(trajectories=path).model_dump_json() != stored
    path.unlink()
    assert Config(**json.loads(stored)) == pickle.loads(pickled) == config
    with pytest.raises(ValueError, match="use the file that holds them"):
        Config(trajectories="routes sha256:" + "0" * 32)


def test_rows_follow_the_most_users_at_once():
    config = Config(preset="small", trajectories=ROWS)
    assert (config.num_users, config.mean_users) == (2, 1.5)
    assert config.replace(trajectories=ROWS[:3]).num_users == 1
    assert config.replace(trajectories=None).num_users == 15
    with pytest.raises(ValueError, match=r"2 users at once.*num_users=1"):
        config.replace(num_users=1)
    with pytest.raises(ValueError, match="speed_m_s contradicts trajectories"):
        config.replace(speed_m_s=3)
