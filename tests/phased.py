"""A small unbalanced feeder with one of everything, and OpenDSS as its own oracle."""

import rescore
from rescore.scenarios import ScenarioSet
from rescore.studies import STUDIES

FILE = """Clear
New Circuit.small basekv=12.47 bus1=s pu=1.0 r1=0 x1=0.0001 r0=0 x0=0.0001
New Linecode.three nphases=3 rmatrix=[.35|.16 .34|.16 .15 .34] xmatrix=[1|.5 1.05|.42 .38 1.03]
~ cmatrix=[0|0 0|0 0 0] normamps=300
New Linecode.one nphases=1 rmatrix=[1.3] xmatrix=[1.35] cmatrix=[0] normamps=200
New Transformer.reg phases=3 buses=[s a] kvs=[12.47 12.47] kvas=[9000 9000] xhl=0.01 %loadloss=0.001
New Regcontrol.reg transformer=reg winding=2 vreg=121 band=1 ptratio=60
New Line.ab bus1=a bus2=b linecode=three length=1
New Line.bc bus1=b bus2=c linecode=three length=1
New Line.sw bus1=c bus2=c2 switch=yes
New Line.cd bus1=c2 bus2=d linecode=three length=1
New Line.ae bus1=a bus2=e linecode=three length=1.5
New Line.eh bus1=e bus2=h linecode=three length=1.5
New Line.hf bus1=h.2 bus2=f.2 linecode=one length=1
New Line.eg bus1=e.1 bus2=g.1 linecode=one length=1
New Line.tie1 phases=1 bus1=g.1 bus2=d_OPEN.1 switch=yes
New Line.tie3 bus1=h bus2=d switch=yes enabled=no
New Transformer.service phases=1 windings=3 buses=[f.2 x.1.0 x.0.2] kvs=[7.2 .12 .12]
~ kvas=[50 50 50] xhl=2 xht=2 xlt=1.4 %rs=[.6 1.2 1.2] %noloadloss=0.2
New Line.drop phases=2 bus1=x.1.2 bus2=house.1.2 rmatrix=[.02|.005 .02] xmatrix=[.01|.005 .01]
New Load.house phases=2 bus1=house.1.2 kv=0.208 kw=30 pf=0.95
New Load.b phases=1 bus1=b.1.2 conn=delta kv=12.47 kw=200 kvar=80 model=2
New Load.c bus1=c kv=12.47 kw=300 kvar=100
New Load.d1 phases=1 bus1=d.1 kv=7.2 kw=450 kvar=150 model=5
New Load.d2 phases=1 bus1=d.2 kv=7.2 kw=100 kvar=30
New Load.d3 phases=1 bus1=d.3 kv=7.2 kw=50 kvar=20
New Load.e bus1=e conn=delta kv=12.47 kw=300 kvar=120
New Load.f phases=1 bus1=f.2 kv=7.2 kw=120 kvar=40
New Load.g phases=1 bus1=g.1 kv=7.2 kw=150 kvar=50
New Capacitor.e bus1=e kv=12.47 kvar=150
Set VoltageBases=[12.47 0.208]
CalcVoltageBases
"""


def written(folder, text=FILE):
    (path := folder / "feeder.dss").write_text(text)
    return path


def own_solution(*paths):
    """The loss in kW and each live node's voltage, after running these files in turn."""
    import opendssdirect

    opendssdirect.Basic.AllowChangeDir(False)
    dss = opendssdirect.NewContext()
    for path in paths:
        dss.Text.Command(f'Redirect "{path}"')
    dss.Text.Command("Set Tolerance=1e-7 MaxIterations=100")
    dss.Solution.Solve()
    assert dss.Solution.Converged()
    nodes = zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True)
    return dss.Circuit.Losses()[0] / 1e3, {node: pu for node, pu in nodes if pu > 0.3}


def recovery(feeder, *lines, **settings) -> rescore.Case:
    """One fault, for one hour at nominal load."""
    hour = ScenarioSet._of_days([1], [1], load=[[1.0]], pv=[[0.0]])
    given = {"faults": [{"name": "1", "lines": lines}], "scenarios": hour, "gap": 0}
    given |= {"phases": True, "min_voltage_pu": 0.9, "max_voltage_pu": 1.1, "substation_kva": 9000}
    return STUDIES["recovery"].make_case(feeder=feeder, time_limit_s=60, **given | settings)
