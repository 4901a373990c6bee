"""The bundled resources. Each is written through `rescore.Resource`, as a user's would be.

A case adds one with `case.replace(resources=[...])`, and a study lists those that are its own.
"""

from rescore.resources._crews import RepairCrews
from rescore.resources._critical_loads import CriticalLoads as CriticalLoads
from rescore.resources._customers import CustomerLoads as CustomerLoads
from rescore.resources._demand_response import DemandResponse
from rescore.resources._fuel import LimitedFuel
from rescore.resources._generators import (
    CountedGenerators as CountedGenerators,
    Generators as Generators,
    NewGenerators,
    PricedGenerators as PricedGenerators,
)
from rescore.resources._grid import Capacitors as Capacitors, Substations as Substations
from rescore.resources._investments import (
    GivenInvestments as GivenInvestments,
    GivenPortfolio as GivenPortfolio,
    Investments as Investments,
    investments_of as investments_of,
)
from rescore.resources._microgrids import Microgrids as Microgrids
from rescore.resources._mobile import MobileUnits as MobileUnits
from rescore.resources._mobile_generators import (
    MobileGenerators,
    PricedMobileGenerators as PricedMobileGenerators,
)
from rescore.resources._mobile_storage import MobileStorage
from rescore.resources._poles import Poles as Poles
from rescore.resources._prices import PRICES as PRICES
from rescore.resources._pv import PvPlants
from rescore.resources._pv_sizing import PvSizing as PvSizing
from rescore.resources._pv_storage import PvWithStorage as PvWithStorage
from rescore.resources._storage import FixedStorage
from rescore.resources._switches import NewSwitches
from rescore.resources._ties import OverheadTies as OverheadTies, Ties as Ties
from rescore.resources._wind import WindPlants

__all__ = [
    "DemandResponse",
    "FixedStorage",
    "LimitedFuel",
    "MobileGenerators",
    "MobileStorage",
    "NewGenerators",
    "NewSwitches",
    "PvPlants",
    "RepairCrews",
    "WindPlants",
]
