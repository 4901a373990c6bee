import csv
import io
import itertools
import random
from pathlib import Path

import makers
import openpyxl
import pytest
from marks import few

from rescore import InputError, load_feeder
from rescore.network import Bus, Feeder, Line, describe_feeder, power_flow, save_feeder

BUSES = "bus,p_kw,q_kvar,is_substation\nSüd,0,0,1\nMill,1200.5,600,0\nFarm,90,40.25,0\n"
LINES = (
    "from_bus,to_bus,r_ohm,x_ohm,normally_open\nSüd,Mill,0.5,0.25,0\nMill,Farm,1.25,1,0\n"
    "Süd,Farm,2,2,1\n"
)


@pytest.fixture
def read(tmp_path):
    def written(buses=BUSES, lines=LINES, saved_as="utf-8", **options):
        for name, text in (("nodes.csv", buses), ("branches.csv", lines)):
            (tmp_path / name).write_text(text, encoding=saved_as, newline="")
        return load_feeder(
            tmp_path / "nodes.csv", tmp_path / "branches.csv", **{"kv": 10} | options
        )

    return written


def require_clean(feeder):
    buses = [(b.name, b.load_kw, b.load_kvar, b.is_substation) for b in feeder.buses]
    lines = [(line.name, line.r_ohm, line.x_ohm, line.normally_open) for line in feeder.lines]
    assert buses == [("Süd", 0, 0, True), ("Mill", 1200.5, 600, False), ("Farm", 90, 40.25, False)]
    assert lines == [
        ("Süd-Mill", 0.5, 0.25, False),
        ("Mill-Farm", 1.25, 1, False),
        ("Süd-Farm", 2, 2, True),
    ]


def with_header(text, header):
    return header + text[text.index("\n") :]


SAVINGS = {
    "as it is": lambda text: text,
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "thousands": lambda text: text.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "tabs": lambda text: text.replace(",", "\t"),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "titles": lambda text: "My feeder, 2024\nExported,31.01.2024\n\n" + text.replace("\n", "\n\n"),
    "sep line": lambda text: "sep=|\n" + text.replace(",", "|"),
    "a total": lambda text: text + "Total,1290.5,640,\n",
    "capitals": lambda text: with_header(text, text.split("\n")[0].upper()),
    "decomposed": lambda text: text.replace("ü", "u\u0308", 1),
    "another column": lambda text: text.replace("\n", ",x y\n"),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_tables_as_people_save_them(read, saving):
    require_clean(read(SAVINGS[saving](BUSES), SAVINGS[saving](LINES)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_unicode_needs_no_flag(read, encoding):
    require_clean(read(saved_as=encoding))


def test_usual_names_and_units(read):
    buses = "Node,P_MW,Q [Mvar],Type\nSüd,0,0,slack\nMill,1.2005,0.6,PQ\nFarm,.09,0.04025,PQ\n"
    lines = (
        "From,To,R (Ω/km),X,Length (m),Status\n,,,ohm/km,,\nSüd,mill,1,0.5,500,closed\n"
        "Mill,Farm,0.625,0.5,2000,closed\nSüd,Farm,2,2,1000,open\n"
    )
    require_clean(read(buses, lines))


def test_one_table_with_the_loads_at_its_receiving_ends(tmp_path):
    text = "fbus,tbus,R (ohm),X (ohm),PL (kW),QL (kvar),tie\nSüd,Mill,0.5,0.25,1200.5,600,\n"
    text += "Mill,Farm,1.25,1,90,40.25,\nSüd,Farm,2,2,,,yes\n"
    (tmp_path / "all.csv").write_text(text, encoding="utf-8")
    require_clean(feeder := load_feeder(tmp_path / "all.csv", kv=10))
    assert "Süd is taken as the substation" in describe_feeder(feeder)


def workbook(path, changes=()):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this feeder"])
    for name, text in (("Branches", LINES), ("Loads", BUSES)):
        sheet = book.create_sheet(name)
        sheet.append([None, "A title"])
        for row in csv.reader(io.StringIO(text)):
            sheet.append([None, *(float(c) if c[0].isdigit() else c for c in row)])
    for cell, value in dict(changes).items():
        book["Loads"][cell] = value
    book.save(path)
    return path


def test_a_workbook_and_a_folder_are_known_by_their_columns(read, tmp_path):
    read()
    require_clean(load_feeder(tmp_path, kv=10))
    require_clean(load_feeder(workbook(tmp_path / "f.XLSX"), kv=10))
    with pytest.raises(InputError, match=r"sheet Loads, row 4: .*never calculated"):
        load_feeder(workbook(tmp_path / "f.xlsx", {"C4": "=1000+200.5"}), kv=10)


@pytest.mark.parametrize(
    ("changes", "message", "option"),
    [
        ({"saved_as": "cp1252"}, "line 2: .*--encoding cp1252", {"encoding": "cp1252"}),
        (
            {"lines": with_header(LINES, "from,to,r,x,open")},
            r"branches\.csv: column 'r' states no unit.*--units ohm",
            {"units": "kW,ohm"},
        ),
        (
            {"lines": LINES.replace("_ohm", " (p.u.)")},
            "per unit; give --base-mva",
            {"base_mva": 100},
        ),
        (
            {
                "lines": "from;to;r_ohm;x_ohm;open\nSüd;Mill;5e-1;25e-2;0\n"
                "Mill;Farm;1.250;1;0\nSüd;Farm;2;2;1\n"
            },
            "line 3: r_ohm = '1.250' could .*--decimal point",
            {"decimal": "point"},
        ),
        (
            {"kv": None},
            "states no voltage; give --kv",
            {"kv": 10},
        ),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(read, changes, message, option):
    with pytest.raises(InputError, match=message):
        read(**changes)
    require_clean(read(**changes | option))


def test_parallels_switches_and_charging_by_hand(read):
    lines = "from,to,r_ohm,x_ohm,b_us\nSüd,Mill,3,3,100\nMill,Süd,6,6,\nMill,Farm,0,0,\n"
    feeder = read(lines=lines)
    assert [(line.r_ohm, line.x_ohm) for line in feeder.lines] == [(2, 2), (0, 0)]
    assert [bus.capacitor_kvar for bus in feeder.buses] == [5, 5, 0]  # 100 µS × (10 kV)² / 2
    voltage = power_flow(feeder).buses["voltage_pu"]
    assert voltage["Farm"] == pytest.approx(voltage["Mill"])


def test_a_slip_of_units_is_named(read):
    with pytest.raises(InputError, match="a thousand times too large"):
        read(BUSES.replace("p_kw,q_kvar", "p_mw,q_mvar"))
    many = makers.feeder(
        {f"b{k}": 1.0 + 999 * (k == 3) for k in range(6)}, [f"s-b{k}" for k in range(6)]
    )
    buses = "bus,kw,kvar\n" + "".join(f"{b.name},{b.load_kw},0\n" for b in many.buses)
    lines = "from,to,r_ohm,x_ohm\n" + "".join(f"s,b{k},1,1\n" for k in range(6))
    assert "bus b3 has 1,000 kW, 1,000 times the median" in describe_feeder(read(buses, lines))


def test_sizes_beyond_the_limits_are_refused(read, tmp_path):
    with pytest.raises(InputError, match="limit of 20,000 buses"):
        read(BUSES + "".join(f"n{k},1,1,0\n" for k in range(50_000)))
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(200_000_000)
    with pytest.raises(InputError, match="limit of 100 MB"):
        load_feeder(tmp_path / "huge.csv")


@pytest.mark.parametrize("seed", range(4))
def test_tables_that_we_write_read_back(seed, tmp_path):
    feeder = makers.random_feeder(random.Random(seed), 12) if seed else load_feeder("ieee123")
    save_feeder(feeder, tmp_path / "copy")
    again = load_feeder(tmp_path / "copy")
    for ours, theirs in zip(feeder.buses + feeder.lines, again.buses + again.lines, strict=True):
        assert dict(theirs) == pytest.approx(dict(ours))
    assert (again.name, again.caveat, again.base_kv) == (feeder.name, feeder.caveat, feeder.base_kv)


def test_a_name_never_becomes_a_formula(tmp_path):
    names = ["=1+1", "@x", "'=y", '-"z", q']
    buses = [Bus(name="+s", is_substation=True), *(Bus(name=n, load_kw=50) for n in names)]
    lines = [Line(from_bus="+s", to_bus=name, r_ohm=1, x_ohm=-1) for name in names]
    save_feeder(
        feeder := Feeder(name="odd", base_kv=10, buses=buses, lines=lines), tmp_path / "odd"
    )
    for file in (tmp_path / "odd").glob("*.csv"):
        rows = list(csv.reader(file.read_text(encoding="utf-8-sig").splitlines()))
        assert not [
            cell for row in rows for cell in row if cell[:1] in set("=+@-") and cell != "-1.0"
        ]
    assert load_feeder(tmp_path / "odd") == feeder


ODD_NAMES = ["Total Energies", "Sum", "# 3", "1", "1.0", "7.00", "a  b", " a", "A", "a", "kW"]
ODD_NAMES += ["two\nlines", "\ttab", "u\u0308", "no\u00a0break", "2024-01-02T00:00", "```", "nan"]


@pytest.mark.parametrize("name", few(["copy", "copy.json"]))
@pytest.mark.parametrize("seed", range(3))
def test_names_survive_saving(tmp_path, name, seed):
    names = random.Random(seed).sample(ODD_NAMES, len(ODD_NAMES))
    buses = [Bus(name=n, load_kw=9, is_substation=n == names[0]) for n in names]
    lines = [
        Line(from_bus=a, to_bus=b, r_ohm=1, x_ohm=1, name=b, length_km=2)
        for a, b in itertools.pairwise(names)
    ]
    feeder = Feeder(name="no\u00a0break", base_kv=11, buses=buses, lines=lines)
    save_feeder(feeder, tmp_path / name)
    again = load_feeder(tmp_path / name)
    assert [bus.name for bus in again.buses] == names and again.name == feeder.name
    assert [(x.name, x.ends, x.length_km) for x in again.lines] == [
        (x.name, x.ends, 2) for x in feeder.lines
    ]


@pytest.mark.parametrize("name", ["Total Energies", "Sum", "# 3", "1.0"])
def test_a_row_that_names_known_buses_is_no_total(read, name):
    buses = f"bus,kw,kvar\nSub,0,0\n1,200,50\n{name},300,100\nTotal,500,150\n"
    lines = f"from,to,r_ohm,x_ohm,tie\nSub,1,1,1,0\nSub,{name},1,1,0\n{name},1,1,1,1\nTotal,,3,3,\n"
    feeder = read(buses, lines)
    assert [bus.name for bus in feeder.buses] == ["Sub", "1", name]
    assert feeder.lines[-1].ends == (name, "1") and feeder.lines[-1].normally_open
    assert "branches.csv, from line 5" in " ".join(feeder.notes)


def test_a_table_that_lacks_one_column_is_told_which(read):
    require_clean(read(BUSES.replace("bus,", "NODES,")))
    with pytest.raises(InputError, match=r"nodes\.csv has no column 'bus', only: Place, p_kw"):
        read(BUSES.replace("bus,", "Place,"))
    with pytest.raises(InputError, match=r"branches\.csv has no column 'to_bus'"):
        read(lines=LINES.replace("to_bus", "towards"))


def test_lengths_are_kept_or_else_named(read):
    lines = "from,to,r_ohm,x_ohm,Length (m)\nSüd,Mill,1,1,2500\nMill,Farm,1,1,\n"
    assert [line.length_km for line in read(lines=lines).lines] == [2.5, None]
    assert "lengths are not read" in " ".join(read(lines=lines.replace(" (m)", "")).notes)


def test_an_old_workbook_and_text_under_its_name(tmp_path):
    old = Path(__file__).parent / "feeder.xls"
    require_clean(load_feeder(old, kv=10))
    (tmp_path / "cut.xls").write_bytes(old.read_bytes()[:700])
    with pytest.raises(InputError, match="damaged"):
        load_feeder(tmp_path / "cut.xls", kv=10)
    for name, text in (("b.xls", BUSES), ("l.xls", LINES)):
        (tmp_path / name).write_text(text.replace(",", "\t"), encoding="utf-8")
    require_clean(load_feeder(tmp_path / "b.xls", tmp_path / "l.xls", kv=10))
