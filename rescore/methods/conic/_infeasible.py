"""Why a case with two modes has no plan."""

from collections.abc import Collection
from contextlib import suppress

from rescore.common import InputError
from rescore.model import NORMAL, Case, LossAndShedding, TwoModes
from rescore.network import power_flow


def why_infeasible(case: Case, hopeless: Collection[str], least_loss_mwh: float) -> str:
    """`hopeless` has the states for which no operation was found."""
    modes, cap_mwh = case._one(TwoModes), case._one(LossAndShedding).max_loss_mwh
    if NORMAL in hopeless:
        peak = case.load_scale * max(map(max, case.day.levels["load"]))
        reason = (
            "normal operation: no arrangement keeps the ampacities, substation_kva and "
            f"normal_min_voltage_pu = {modes.normal_min_voltage_pu}"
        )
        with suppress(InputError):
            flow = power_flow(case.feeder, load_level=peak, source_pu=case.substation_pu)
            reason += (
                f"; as built, and without generators, the peak leaves {flow.min_voltage_pu:.4f} pu "
                f"at bus {flow.min_voltage_bus} and {flow.lines['current_a'].max():,.0f} A"
            )
        return reason
    if cap_mwh and least_loss_mwh > cap_mwh:
        return f"max_loss_mwh = {cap_mwh:g}, but the least loss is about {least_loss_mwh:.4g} MWh"
    count = "" if modes.islands is None else f" has islands = {modes.islands} and"
    names = " or ".join([name for name in case._states if name in hopeless] or case._states[1:])
    return f"fault {names}: no siting and arrangement{count} keeps every limit"
