"""How plans fare under AC power flow, in one table."""

from collections.abc import Mapping

import pandas as pd

from rescore.model import expected_kwh, require_plan, served_kwh
from rescore.results._result import Result


def under_ac(results: Result | Mapping[str, Result]) -> pd.DataFrame:
    """Show how plans fare under AC power flow, which has the losses that a model may leave out.

    Args:
        results: A result with a plan, or a dictionary of several by name.

    Returns:
        A table with a row for each result. It has `check_passed`, `served_pct`, the model's and the
        AC loss in kWh, and the lowest and highest AC voltage in pu. Energies are means over the
        faults. The last columns give the largest of each kind of deviation that the check reports,
        or 0.

    Raises:
        InputError: If a result has no plan.

    Example:
        >>> import rescore
        >>> result = rescore.solve("recovery/six-node", time_limit=30)
        >>> rescore.results.under_ac(result)["min_voltage_pu"].round(2).tolist()
        [0.99]
    """
    if isinstance(results, Result):
        results = {results.case.name: results}
    rows, deviations = {}, {}
    for name, result in results.items():
        cube = result.cube
        require_plan(cube)
        report, chance = result.check(), cube["fault_probability"]
        demand_kwh = float(chance @ expected_kwh(cube, cube["p_demand_kw"]).sum("bus"))
        modelled_kw = cube["p_loss_kw"].sum("line") if "p_loss_kw" in cube else 0 * chance
        rows[name] = {
            "check_passed": report.ok,
            "served_pct": 100 * float(chance @ served_kwh(cube)) / (demand_kwh or float("nan")),
            "model_loss_kwh": float(chance @ expected_kwh(cube, modelled_kw)),
            "ac_loss_kwh": float(chance @ expected_kwh(cube, report.ac["loss_kw"])),
            "min_voltage_pu": float(report.ac["voltage_pu"].min()),
            "max_voltage_pu": float(report.ac["voltage_pu"].max()),
        }
        deviations[name] = {f"{d.kind}_{d.unit.lower()}": d.size for d in report.deviations}
    found = pd.DataFrame(list(deviations.values()), list(deviations)).fillna(0.0)
    return pd.DataFrame(list(rows.values()), list(rows)).join(found)
