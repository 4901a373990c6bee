import itertools
import random
import shutil

import makers
import numpy as np
import pytest

from rescore import InputError, load_feeder
from rescore.common._files import bundled
from rescore.network import list_feeders
from rescore.network._layout import bus_positions, tree_layout
from rescore.network._topology import find_islands

SIZES = {  # kV, buses, lines, open, kW, kvar
    "baran69": (12.66, 69, 68, 0, 3802.1, 2694.7),
    "bus53": (13.8, 53, 61, 11, 45668.70, 22118.35),
    "ieee123": (4.16, 125, 126, 2, 3490, 1920),
    "ieee33": (12.66, 33, 37, 5, 3715, 2300),
    "ieee37": (4.8, 37, 36, 0, 2457, 1201),
    "ieee37-ties": (4.8, 37, 42, 6, 2457, 1201),
    "six-node": (12.66, 6, 6, 1, 1100, 350),
    "zhang118": (11, 118, 132, 15, 22709.72, 17041.07),
}


def test_the_feeders_are_bundled():
    assert [name for name in list_feeders() if not name.endswith("-phases")] == list(SIZES)


@pytest.mark.parametrize("name", SIZES)
def test_sizes_and_loads(name):
    f = load_feeder(name)
    ties = sum(line.normally_open for line in f.lines)
    found = f.base_kv, len(f.buses), len(f.lines), ties, f.load_kw, f.load_kvar
    assert found == pytest.approx(SIZES[name], abs=0.006)


def test_equipment():
    bus53, ieee123 = load_feeder("bus53"), load_feeder("ieee123")
    assert bus53.substations == ("101", "102", "104")
    assert "reconstruction" in repr(bus53)
    assert bus53.line_table()["has_switch"].sum() == 24
    assert bus53.line("101-1").ampacity_a == 600
    assert ieee123.line_table()["has_switch"].sum() == 6
    assert ieee123.bus_table()["capacitor_kvar"].sum() == 750
    assert ieee123.line("150-149").tap_ratio == 1.04375


def test_parallel_lines_have_their_own_names_and_form_a_loop():
    f = makers.feeder({"a": 10}, ["s-a"], ties=["a-s"])
    assert [line.name for line in f.lines] == ["s-a", "a-s#2"]
    assert f.line("a-s").name == "s-a"
    assert f.line("s-a#2").normally_open
    (island,) = find_islands(["s", "a"], f.lines)
    assert set(island.loop) == {"s-a", "a-s#2"}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(bundled("data", "feeders", "ieee33"), tmp_path / "mine")


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("lines.csv", "9,15,2,2,1", "9,15,2,2,0", "9-15.* form a loop"),
        ("lines.csv", "0.574,0", "0.574,1", "bus 18 has no closed path"),
        ("lines.csv", "2,3,0.493", "2,3,-0.493", "line 3: r_ohm = '-0.493'"),
        ("lines.csv", "2,3,0.493", "2,3,nan", "line 3: r_ohm"),
        ("lines.csv", "2,3,0.493", "2,3,0,493", "line 3: 6 values under 5"),
        ("lines.csv", "32,33,", "32,333,", "unknown bus '333'; did you mean '33'"),
        ("lines.csv", "normally_open", "normaly_open", "did you mean 'normally_open'"),
        ("buses.csv", "\n3,90", "\n2,90", "bus '2' is listed twice"),
        ("buses.csv", "1,0,0,1,", "1,5,0,0,", "no bus is a substation; give --substations"),
        ("buses.csv", "2,100,60,0", "2,100,60,1", "join substations 1 and 2"),
        ("feeder.toml", "format_version = 1", "format_version = 9", "upgrade rescore"),
        ("feeder.toml", "base_kv = 12.66", "", "give --kv"),
    ],
)
def test_a_faulty_table_is_named(folder, file, old, new, message):
    text = (folder / file).read_text()
    assert old in text
    (folder / file).write_text(text.replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        load_feeder(folder)


def test_a_folder_reads_with_a_given_voltage_a_byte_order_mark_and_blank_rows(folder):
    (folder / "feeder.toml").unlink()
    text = (folder / "buses.csv").read_text()
    (folder / "buses.csv").write_text("\n" + text.upper() + ",,,,,\n", encoding="utf-8-sig")
    assert load_feeder(folder, kv=12.66).buses == load_feeder("ieee33").buses
    with pytest.raises(InputError, match=r"states 12\.66 kV"):
        load_feeder("ieee33", kv=11)


def cross(p, q, r, s):
    def side(a, b, c):
        return np.sign((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]))

    return side(p, q, r) * side(p, q, s) < 0 and side(r, s, p) * side(r, s, q) < 0


@pytest.mark.parametrize("source", ["bus53", "zhang118", 1, 2, 3])
def test_the_layout_keeps_buses_apart_and_lines_uncrossed(source):
    f = (
        load_feeder(source)
        if isinstance(source, str)
        else makers.random_feeder(random.Random(source), 40)
    )
    at = tree_layout(f)
    assert len(set(at.values())) == len(f.buses)
    segments = [[at[bus] for bus in line.ends] for line in f.lines if not line.normally_open]
    assert not any(cross(*a, *b) for a, b in itertools.combinations(segments, 2))


def test_given_coordinates_are_kept():
    assert bus_positions(load_feeder("ieee33"))["19"] == (1, -2)


def test_a_mesh_that_rows_would_tangle_is_drawn_as_a_map():
    def crossed(at):
        segments = [[at[bus] for bus in line.ends] for line in f.lines]
        return sum(cross(*a, *b) for a, b in itertools.combinations(segments, 2))

    f = load_feeder("bus53")
    assert crossed(bus_positions(f)) <= 2 and crossed(tree_layout(f)) > 10
    plain = makers.feeder({"a": 1, "b": 1, "c": 1}, ["s-a", "a-b", "a-c"], ties=["b-c"])
    assert bus_positions(plain) == tree_layout(plain)
