"""How a model is searched: one general method, and the special ones that earn their place.

Private.
"""

from rescore.methods._infeasible import (
    NO_SINGLE_LIMIT as NO_SINGLE_LIMIT,
    explain_infeasible as explain_infeasible,
)
from rescore.methods._search import (
    Declined as Declined,
    Method as Method,
    Search as Search,
    Stopped as Stopped,
)
from rescore.methods.aggregation._method import BY_AGGREGATION as BY_AGGREGATION
from rescore.methods.conic._front import (
    LEAST_MWH as LEAST_MWH,
    LOSS as LOSS,
    SHEDDING as SHEDDING,
    bound_under as bound_under,
)
from rescore.methods.conic._infeasible import why_infeasible as why_infeasible
from rescore.methods.conic._method import BY_CONES as BY_CONES
from rescore.methods.general._method import EXTENSIVE as EXTENSIVE, GENERAL as GENERAL
from rescore.methods.general._structure import Structure as Structure
from rescore.methods.repair._fresh import tried as tried, unaided as unaided
from rescore.methods.repair._method import BY_REPAIRS as BY_REPAIRS
from rescore.methods.repair._storm import simulator_of as simulator_of
from rescore.methods.restoration._method import BY_FAULT as BY_FAULT, ByFault as ByFault
from rescore.methods.sites._method import (
    BY_SITES as BY_SITES,
    ranked_sites as ranked_sites,
    why_too_small as why_too_small,
)
