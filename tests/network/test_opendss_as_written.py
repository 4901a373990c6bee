"""Whatever an OpenDSS file sets is read or named, and the import is held against its solution."""

import os
import random
import subprocess
import sys

import numpy as np
import opendssdirect
import pytest
from marks import few

from rescore import InputError, load_feeder
from rescore.network import describe_feeder, power_flow
from rescore.network._formats import _opendss_unread

BASE = """Clear
New Circuit.small basekv=12.47 pu=1.0 bus1=s MVAsc3=1e6 MVAsc1=1e6
New Linecode.c nphases=3 r1=0.3 x1=0.4 r0=0.3 x0=0.4 c1=0 c0=0 units=km normamps=300
New Line.sa bus1=s bus2=a linecode=c length=2 units=km
New Line.ab bus1=a bus2=b linecode=c length=2000 units=m
New Load.a bus1=a kv=12.47 kw=1000 kvar=300 vminpu=0.7
New Load.b bus1=b kv=12.47 kw=1500 kvar=500 vminpu=0.7
"""
BASES = "Set VoltageBases=[115 12.47 4.16 0.48]\nCalcVoltageBases\n"
SWAPPED = """New Line.bc bus1=b bus2=c switch=y
New Line.sd bus1=s bus2=d linecode=c length=0.5 units=km
New Line.dc bus1=d bus2=c switch=y
New Load.c bus1=c kv=12.47 kw=2000 kvar=600 vminpu=0.7
New SwtControl.bc SwitchedObj=Line.bc SwitchedTerm=1 Normal=closed State=open
New SwtControl.dc SwitchedObj=Line.dc SwitchedTerm=1 Normal=open State=closed
"""
AUTO = """New AutoTrans.t phases=3 windings=2 xhx=5 buses=[b c] conns=[s w] kvs=[12.47 4.16]
~ kvas=[2000 2000]
New Load.c bus1=c kv=4.16 kw=300
"""
LATERAL = """New Line.bc bus1=b bus2=c linecode=c length=1 units=km
New Load.c bus1=c.1 phases=1 kv=7.2 kw=200
"""


@pytest.fixture
def read(tmp_path):
    def written(more="", last="", base=BASE):
        (tmp_path / "feeder.dss").write_text(base + more + BASES + last)
        return load_feeder(tmp_path / "feeder.dss")

    return written


def said(feeder):
    return " ".join(feeder.notes)


@pytest.mark.parametrize(
    ("more", "last", "load_kw", "loss_kw"),
    [
        (SWAPPED, "Solve", 4500, 41.996),
        (SWAPPED, "", 4500, 41.996),
        ("Edit Load.b status=exempt\n", "Set LoadMult=0.5", 2000, 27.725),
        ("New Reactor.k bus1=b R=300 X=1\n", "", 2991, 55.949),
        (AUTO, "", 2800, 50.713),
    ],
    ids=["switch states", "unsolved", "exempt load", "shunt resistor", "autotransformer"],
)
def test_the_load_and_loss_are_opendsss(read, more, last, load_kw, loss_kw):
    feeder = read(more, last)
    assert (feeder.load_kw, power_flow(feeder).loss_kw) == pytest.approx((load_kw, loss_kw), 5e-4)
    assert "WARNING" not in said(feeder) and "Not read" not in said(feeder)


def test_another_mode_is_named_and_keeps_the_switches_as_they_are_left(read):
    moves = "Set Mode=Daily number=1\nOpen Line.dc 1\nClose Line.bc 1\n"
    feeder = read(SWAPPED.replace("Normal=closed", "Normal=open"), moves)
    assert [line.name for line in feeder.lines if line.normally_open] == ["dc"]
    assert "Mode=Daily" in said(feeder)


def test_a_line_open_in_one_phase_is_closed_and_a_load_on_that_phase_is_dropped(read):
    feeder = read(LATERAL + "New Load.dark bus1=c.3 phases=1 kv=7.2 kw=70\n", "Open Line.bc 1 3")
    assert feeder.load_kw == 2700 and not feeder.line("bc").normally_open
    assert "some phases only, and taken as closed: line.bc" in said(feeder)
    assert "dead phase: load.dark" in said(feeder)


def test_a_control_gives_its_line_a_switch_and_lengths_are_kept(read):
    recloser = "New Recloser.r MonitoredObj=Line.ab MonitoredTerm=1 PhaseTrip=800 GroundTrip=400\n"
    control = "New SwtControl.k SwitchedObj=Line.sa SwitchedTerm=1 Normal=closed\n"
    lines = read(LATERAL + recloser + control).line_table()
    assert lines["has_switch"].to_dict() == {"sa": True, "ab": True, "bc": False}
    assert lines["length_km"].tolist() == [2, 2, 1]


@pytest.mark.parametrize(
    ("more", "name"),
    [
        ("New LoadShape.day npts=2 mult=[1 .5]\nEdit Load.a daily=day\n", "Load.Daily"),
        ("Edit Load.a numcust=40\n", "Load.NumCust"),
        ("Set LoadModel=Admittance\n", "Loadmodel=Admittance"),
        ("Set NormVminpu=0.93\n", "normvminpu=0.93"),
        ("New Isource.i bus1=b amps=0.01\n", "isource.i"),
        ("New Fuse.f MonitoredObj=Line.ab RatedCurrent=900\n", "fuse.f"),
        ("New Load.off bus1=b kv=12.47 kw=900\nOpen Load.off 1\n", "load.off"),
        ("New Capacitor.off bus1=b kv=12.47 kvar=900 states=[0]\n", "capacitor.off"),
        ("New Line.jumper phases=1 bus1=b.1 bus2=b.4 switch=y\n", "line.jumper"),
        ("New Storage.s bus1=b kv=12.47 kwrated=10 kwhrated=99\n", "Storage.kWhRated"),
    ],
)
def test_what_is_not_read_is_named(read, more, name):
    feeder = read(more)
    assert name.casefold() in said(feeder).casefold() and feeder.load_kw == 2500


def test_our_lists_name_only_properties_that_opendss_has():
    dss = opendssdirect.NewContext()
    dss.Text.Command("New Circuit.x")
    for kind, names in _opendss_unread._KNOWN.items():
        dss.Text.Command(f"New {kind}.a")
        theirs = {name.lower() for name in dss.Element.AllPropertyNames()}
        theirs = {name.replace("%", "pct").replace("-", "") for name in theirs}
        shared = {"transformer": "xhx xxt", "autotrans": "xhl xlt x12 x13 x23 xfmrcode rneut xneut"}
        assert set(names.split()) - theirs <= {"conductors", *shared.get(kind, "").split()}, kind


def test_a_disagreement_leads_the_description_and_every_result(read):
    feeder = read("New IndMach012.m bus1=b kv=12.47 kw=600 kva=800\n")
    first = describe_feeder(feeder).splitlines()[1]
    assert first.startswith("  WARNING") and "the load is 2,500.0 kW for its 3," in first
    assert "indmach012.m" in said(feeder) and "disagrees with OpenDSS" in feeder._warning


def test_a_refusal_names_the_element(read):
    with pytest.raises(InputError, match=r"bus c has no closed path.*: line bc is open"):
        read(LATERAL, "Open Line.bc 2")
    with pytest.raises(InputError, match=r"bus c has no closed path.*gicline.g is not modelled"):
        read("New GICLine.g bus1=b bus2=c R=1\nNew Load.c bus1=c kv=12.47 kw=5\n")


def test_a_file_that_redirects_to_itself_is_refused_before_it_crashes_opendss(read, tmp_path):
    (tmp_path / "my part.dss").write_text("Compile (feeder.dss)\n")
    assert read("/*\nRedirect feeder.dss\n*/\n").load_kw == 2500
    with pytest.raises(InputError, match="nested too deeply"):
        read('Redirect "my part.dss"\n')


def random_circuit(draw):
    """Balanced, with loads of constant power, so that the import must give the same solution."""
    text, kv = [BASE.split("New Line.sa")[0].replace("pu=1.0", "pu=1.03")], {"s": 12.47}
    for k in range(draw.randint(4, 10)):
        bus, parent = f"n{k}", draw.choice(list(kv))
        kv[bus], ends = kv[parent], f"bus1={parent} bus2={bus}"
        kind = draw.choice(["line", "line", "switch", "reactor", "transformer", "autotrans"])
        if kind in ("transformer", "autotrans") and kv[parent] == 12.47:
            kv[bus], conns = 4.16, {"transformer": "d w", "autotrans": "s w"}[kind]
            text.append(
                f"New {kind}.{bus} buses=[{parent} {bus}] conns=[{conns}] kvs=[12.47 4.16] "
                f"kvas=[3000 3000] taps=[1 {draw.uniform(0.97, 1.04)}] ppm=0"
            )
        elif kind == "switch":
            text.append(f"New Line.{bus} {ends} switch=y")
            text.append(f"New SwtControl.{bus} SwitchedObj=Line.{bus} Normal=open State=closed")
        elif kind == "reactor":
            text.append(f"New Reactor.{bus} {ends} R=0.1 X={draw.uniform(0.1, 1)}")
        else:
            size = draw.choice(["0.8 units=km", "1500 units=ft", "0.3 units=mi"])
            text.append(f"New Line.{bus} {ends} linecode=c length={size}")
        at = f"bus1={bus} kv={kv[bus]}"
        status = draw.choice(["variable", "fixed", "exempt"])
        size = draw.choice(["kw=200 pf=0.9", "kw=150 kvar=-20", "kva=250 pf=0.95"])
        text.append(f"New Load.{bus} {at} {size} status={status} vminpu=0.5 vmaxpu=1.5")
        text += draw.choice(
            [
                [],
                [f"New Capacitor.{bus} {at} kvar=150"],
                [f"New Reactor.k{bus} {at} R={draw.uniform(900, 3000)} X=500"],
                [f"New Generator.{bus} {at} kw=90 pf=0.95 vminpu=0.5 vmaxpu=1.5"],
                [f"New PVSystem.{bus} {at} pmpp=120 kva=130 irradiance=0.7 vmaxpu=1.5"],
                [f"New Load.off{bus} {at} kw=500 enabled=no"],
            ]
        )
    options = [f"Set LoadMult={draw.uniform(0.5, 1.3)}", "Set Year=4", "Set GenMult=0.5", "Solve"]
    return "\n".join(text) + "\n", "\n".join(draw.sample(options, draw.randint(0, 4)))


@pytest.mark.parametrize("seed", few(range(20), 8))
def test_a_random_circuit_solves_as_in_opendss(read, tmp_path, seed):
    text, last = random_circuit(random.Random(seed))
    feeder = read(base=text, last=last)
    dss = opendssdirect.NewContext()
    dss.Text.Command(f'Redirect "{tmp_path / "feeder.dss"}"')
    dss.Text.Command("Solve tolerance=1e-8 maxiterations=99")
    flow = power_flow(feeder)
    assert flow.loss_kw == pytest.approx(dss.Circuit.Losses()[0] / 1e3, rel=2e-3, abs=0.02)
    for bus, ours in flow.buses["voltage_pu"].items():
        dss.Circuit.SetActiveBus(bus)
        assert ours == pytest.approx(np.mean(dss.Bus.puVmagAngle()[::2]), abs=5e-5)
    assert "WARNING" not in said(feeder)


def test_an_open_load_reads_alike_whatever_is_in_memory(tmp_path):
    (path := tmp_path / "feeder.dss").write_text(f"{BASE}{BASES}Open Load.b 1\nSolve\n")
    command = [sys.executable, "-m", "rescore", "feeder", path]
    dirty = os.environ | {"MALLOC_PERTURB_": "128"}  # glibc then fills new memory.
    done = subprocess.run(command, env=dirty, capture_output=True, text=True, timeout=600)
    assert "1,000.00 kW" in done.stdout and "WARNING" not in done.stdout, done.stderr
