import re
from pathlib import Path

import pytest

from rescore import InputError, load_feeder
from rescore.network import power_flow

HEAD = """Clear
New Circuit.test basekv=69 pu=1.02 bus1=grid MVAsc3=1e9 MVAsc1=1e9
New Transformer.sub buses=[grid bar] conns=[delta wye] kvs=[69 12.47] kvas=[5000 5000]
~ xhl=7 %loadloss=1
New Linecode.three nphases=3 units=km rmatrix=[.4|.1 .4|.1 .1 .4] xmatrix=[.9|.3 .9|.3 .3 .9]
New Line.trunk bus1=bar bus2=a linecode=three length=3 units=km
New Line.sw bus1=a bus2=b switch=yes
New Line.tie bus1=bar bus2=b linecode=three length=5 units=km
Open Line.tie 2
New Load.a bus1=a kv=12.47 kw=1500 kvar=600 vminpu=0.5
New Capacitor.c bus1=b kv=12.47 kvar=300
New Generator.g bus1=b kv=12.47 kw=200 pf=1
"""
LATERAL = """New Line.lateral phases=1 bus1=b.2 bus2=c.2 rmatrix=[1] xmatrix=[0.5] length=1
New Transformer.pole phases=1 windings=3 buses=[c.2 home.1.0 home.0.2] kvs=[7.2 .12 .12]
~ kvas=[50 50 50] %rs=[.6 1.2 1.2] xhl=2.04 xht=2.04 xlt=1.36
New Load.home phases=1 bus1=home.1.2 kv=.24 kw=40 kvar=10 vminpu=0.5
"""
REGULATED = "".join(
    f"New Transformer.r{k} phases=1 buses=[b.{k} r.{k}] kvs=[7.2 7.2] kvas=[900 900] xhl=.01 "
    f"%loadloss=.001 taps=[1 {tap}]\n"
    for k, tap in [(1, 1.01), (2, 1.02), (3, 1.03)]
)
TAIL = "Set VoltageBases=[69 12.47 0.208]\nCalcVoltageBases\nSolve\nExport Voltages\nShow Losses\n"


@pytest.fixture
def read(tmp_path):
    def written(text):
        (tmp_path / "parts.dss").write_text(text)
        (tmp_path / "master.dss").write_text("Redirect parts.dss\n")
        return load_feeder(tmp_path / "master.dss")

    return written


def errors(feeder):
    ours, theirs, volts = re.search(
        r"(\S+) kW .* its (\S+), .* within (\S+)", feeder.notes[-1]
    ).groups()
    assert float(ours) == pytest.approx(power_flow(feeder).loss_kw, abs=1e-3)
    return abs(float(ours) / float(theirs) - 1), float(volts)


def test_a_balanced_circuit_loses_nothing_in_the_reduction(read, tmp_path):
    before = Path.cwd()
    feeder = read(HEAD + TAIL)
    trunk = feeder.line("trunk")
    assert (trunk.r_ohm, trunk.x_ohm) == pytest.approx((3 * 0.3, 3 * 0.6))
    assert feeder.line("tie").normally_open and feeder.line("tie").r_ohm == pytest.approx(1.5)
    assert [line.name for line in feeder.lines if line.has_switch] == ["sw", "tie"]
    assert errors(feeder) == pytest.approx((0, 0), abs=2e-4)
    assert Path.cwd() == before
    assert {path.name for path in tmp_path.iterdir()} == {"parts.dss", "master.dss"}


def test_laterals_service_transformers_and_regulators(read):
    feeder = read(HEAD + LATERAL + REGULATED + TAIL)
    assert feeder.line("lateral").r_ohm == pytest.approx(3)
    assert (feeder.line("b-r").kind, feeder.line("b-r").tap_ratio) == ("regulator", 1.02)
    loss, volts = errors(feeder)
    assert loss < 0.01 and 1e-4 < volts < 0.004
    assert "balanced equivalent" in feeder.caveat


def test_what_opendss_refuses_is_passed_on(read):
    with pytest.raises(InputError, match=r"line 13: OpenDSS says"):
        read(HEAD + "New Lyne.x bus1=a\n")
    with pytest.raises(InputError, match="CalcVoltageBases"):
        read(HEAD)
