"""What an OpenDSS file sets that its import does not read.

The lists follow DSS C-API 0.14. A class, property or option that is in none is named.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

SWITCH_CONTROLS = ("swtcontrol", "recloser", "relay")
METERS = ("monitor", "energymeter", "sensor")
# Of every class: labels, harmonics, dynamics, emergency ratings and reliability.
# Seasonal ratings count only with the option SeasonRating, which is named.
_COMMON = (
    "name like enabled class phases bus1 conn kv kva basefreq spectrum debugtrace dynamiceq dynout "
    "normamps emergamps seasons ratings faultrate pctperm repair"
)
# Each acts on the admittance, the voltage or the power that OpenDSS gives us, or on no snapshot.
# A load's dependence on voltage, and the source's impedance, have a note in every import.
_INVERTER = (
    "pf kvar model vminpu vmaxpu pctcutin pctcutout effcurve pctr pctx balanced limitcurrent "
    "varfollowinverter wattpriority pfpriority pctpminnovars pctpminkvarmax kvarmax kvarmaxabs "
    "kvdc kp pitol safevoltage safemode controlmode amplimit amplimitgain "
)
_WINDINGS = (
    "windings wdg bus buses conns kvs kvas tap taps pctr pctrs pctloadloss xscarray xhl xht xlt "
    "xhx xxt x12 x13 x23 maxtap mintap numtaps sub subname bank xfmrcode xrconst leadlag core "
    "ppm_antifloat rdcohms thermal n m flrise hsrise emerghkva rneut xneut wdgcurrents pctimag"
)
_KNOWN = {
    "vsource": "basekv pu angle frequency mvasc3 mvasc1 x1r1 x0r0 isc3 isc1 r1 x1 r0 x0 z1 z0 z2 "
    "puz1 puz0 puz2 basemva model puzideal scantype sequence",
    "line": "bus2 linecode length units r1 x1 r0 x0 c1 c0 b1 b0 rmatrix xmatrix cmatrix switch rg "
    "xg rho geometry spacing wires conductors earthmodel cncables tscables linetype",
    "load": "kw pf kvar model status vminpu vmaxpu vlowpu zipv cvrwatts cvrvars xfkva "
    "allocationfactor kwh kwhdays cfactor rneut xneut pctmean pctstddev pctseriesrl puxharm "
    "xrharm relweight",
    "transformer": _WINDINGS,
    "autotrans": _WINDINGS,
    "capacitor": "bus2 kvar cmatrix cuf r xl harm numsteps states",
    "reactor": "bus2 kvar rmatrix xmatrix parallel r x rp z z1 z2 z0 rcurve lcurve lmh",
    "generator": "kw pf kvar model vminpu vmaxpu dispmode dispvalue status vpu maxkvar minkvar "
    "pvfactor forceon mva xd xdp xdpp xrdp h d balanced shaftmodel shaftdata",
    "pvsystem": _INVERTER + "irradiance pmpp pctpmpp temperature ptcurve",
    "storage": _INVERTER + "kw kwrated pctkwrated state pctdischarge pctcharge pctidlingkw "
    "pctidlingkvar dispmode",
}
_KNOWN_OPTIONS = re.compile(
    # They act on the solution that we read, or are read themselves.
    "loadmult|genmult|year|%growth|voltagebases|(default)?(base)?frequency|allocationfactors"
    "|cfactors|earthmodel|longlinecorrection|controlmode|price.*|neglectloady|mode"
    # The solver, the clock, and other kinds of solution.
    "|tolerance|m(ax|in)iterations|maxcontroliter|algorithm|numallociterations|hour|sec|time|h"
    "|stepsize|number|random|%mean|%stddev|ldcurve|genkw|genpf|capkvar|addtype|ue.*|loss.*"
    "|autobuslist|trapezoidal|default(daily|yearly)|loadshapeclass|harmonics|keeplist|keepload"
    "|reduceoption|zmag|zonelock|allowduplicates|emergv.*"
    # The program's own state, its reports and its drawings.
    "|type|element|class|object|circuit|bus|terminal|editor|datapath|casename|.*log.*|recorder"
    "|tracecontrol|demandinterval|diverbose|.*reports?|showexport|.*mark.*|nodewidth|daisysize"
    "|registryupdate|.*time|sampleenergymeters|dssvisualizationtool|linetypes|num.*|.*actor.*"
    "|cpu|parallel"
)


def options(dss: Any) -> dict[str, str]:
    """The values of those that are not known to be read or harmless."""
    found = {}
    for number in range(1, dss.Executive.NumOptions() + 1):
        if not _KNOWN_OPTIONS.fullmatch((name := dss.Executive.Option(number)).lower()):
            with suppress(Exception):  # Some can only be set.
                found[name] = dss.Executive.OptionValue(number)
                found[name] = f"{float(found[name]):g}"  # If it is a number.
    return found


def unread_properties(dss: Any) -> Iterator[str]:
    """As Class.Property, of those that the file sets in the classes that are read."""
    for kind, names in _KNOWN.items():
        known = {*_COMMON.split(), *names.split()}
        dss.Circuit.SetActiveClass(kind)
        title = dss.ActiveClass.ActiveClassName()
        elements = (
            json.loads(dss.ActiveClass.ToJSON(), strict=False) if dss.ActiveClass.Count() else []
        )
        for key in dict.fromkeys(key for each in elements for key, value in each.items() if value):
            if key.lower().replace("%", "pct").replace("-", "") not in known:
                yield f"{title}.{key.replace('pct', '%')}"
