"""pandapower's own power flow of a network, where pandapower is installed."""

import copy
import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import pandas as pd

from rescore.network._comparison import OwnSolution

_BRANCHES = ("line", "trafo", "trafo3w", "impedance", "tcsc", "dcline")
_SCALARS = ("f_hz", "sn_mva", "version", "format_version")


def own_solution(
    net: Mapping[str, Any], split: Mapping[str, Any] | None, names: Mapping[str, str]
) -> OwnSolution | str:
    """Or a note on why there is none. `split` has the tables, if `net` is only JSON's data."""
    try:
        import pandapower
    except ImportError:
        return "pandapower is not installed, so this import is not compared with its solution."
    try:
        with _quiet():
            solved = copy.deepcopy(net) if split is None else _rebuilt(pandapower, net, split)
            pandapower.runpp(solved, numba=False)
        return _solution(solved, names)
    except Exception as error:  # pandapower has no one kind for a network that it cannot solve.
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        return f"pandapower could not solve the file, so this import is not compared: {cause}"


def _solution(net: Any, names: Mapping[str, str]) -> OwnSolution:
    results = (net.get(f"res_{name}", {}) for name in _BRANCHES)
    loss_mw = sum(table["pl_mw"].sum() for table in results if "pl_mw" in table)
    if "p_from_mw" in (couplers := net.get("res_switch", {})):
        own = couplers[net["switch"]["et"].reindex(couplers.index) == "b"]
        loss_mw += (own["p_from_mw"] + own["p_to_mw"]).sum()
    slack = net["gen"].index[net["gen"]["slack"].astype(bool)]
    given_mw = net["res_ext_grid"]["p_mw"].sum() + net["res_gen"]["p_mw"][slack].sum()
    voltages = {names[str(k)]: pu for k, pu in net["res_bus"]["vm_pu"].dropna().items()}
    return OwnSolution("pandapower", 1e3 * (given_mw - loss_mw), 1e3 * loss_mw, voltages)


def _rebuilt(pandapower: Any, stored: Mapping[str, Any], split: Mapping[str, Any]) -> Any:
    """From plain data. pandapower's own reader would import the modules that a file names."""
    net = pandapower.create_empty_network(add_stdtypes=False)
    for name, table in split.items():
        if table["index"] and name != "controller" and not name.startswith(("res_", "_")):
            frame = pd.DataFrame(table["data"], table["index"], table["columns"])
            for column, kind in dict(stored[name].get("dtype") or {}).items():
                with suppress(KeyError, TypeError, ValueError):
                    frame[column] = frame[column].astype(kind)
            net[name] = frame
    net.update({key: stored[key] for key in _SCALARS if key in stored})
    net["format_version"] = stored.get("format_version", net["version"])
    net["user_pf_options"] = dict(stored.get("user_pf_options") or {})
    pandapower.convert_format(net)
    return net


@contextmanager
def _quiet() -> Iterator[None]:
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)
