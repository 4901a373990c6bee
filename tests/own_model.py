"""A user's file: a constraint, a resource and a study, with public names only."""

import pyomo.environ as pyo

import rescore
from rescore import setting
from rescore.model import Budget, Risk
from rescore.resources import MobileGenerators


def pv_sites(model, most=1):
    buses = list(model.pv_capacity)
    model.has_pv = pyo.Var(buses, within=pyo.Binary)
    model.pv_if_sited = pyo.Constraint(
        buses, rule=lambda m, bus: m.pv_capacity[bus] <= m.pv_capacity[bus].ub * m.has_pv[bus]
    )
    model.few_sites = pyo.Constraint(expr=sum(model.has_pv.values()) <= most)


class RunOfRiver(rescore.Resource):
    label = "Run-of-river"
    colour = "#3B4CC0"

    weirs: tuple[str, ...] = setting((), "Where a turbine can be built.")
    turbine_kw: float = setting(100.0, "What the river gives one turbine.", "kW", gt=0)
    turbine_cost: float = setting(500.0, "Price of one turbine.", "$", ge=0)

    def purchase(self, block):
        block.built = pyo.Var(self.weirs, within=pyo.Binary)
        return self.turbine_cost * sum(block.built.values())

    def inject(self, point):
        block, most_mw = point.block, self.turbine_kw / 1000
        block.output_mw = pyo.Var(self.weirs, bounds=(0, most_mw))

        @block.Constraint(self.weirs)
        def only_if_built(_, bus):
            return block.output_mw[bus] <= most_mw * point.purchased.built[bus]

        return rescore.Supply(block.output_mw)

    def check(self, rules):
        kw, kvar = rules.supply()
        rules.limit("rating", kw - self.turbine_kw * rules.cube["built"], "it passes its rating")
        rules.limit("direction", -kw, "it takes power")
        rules.limit("reactive", abs(kvar), "it gives reactive power", "kvar")


class RiverBackup(rescore.Study):
    """Which turbines pay for themselves in outages?"""

    resources = (RunOfRiver, MobileGenerators, Budget)

    outage_cost: float = setting(5.0, "Cost of energy not served.", "$/kWh", gt=0)

    def objective(self, model):
        shed_kwh = sum(self.probability(s) * self.shed_kwh(s) for s in model.state.values())
        return {"investment": model.investment, "outages": self.outage_cost * shed_kwh}


class WaryBackup(rescore.Study):
    """Which turbines guard against the worst outage?"""

    resources = (RunOfRiver, Budget, Risk)

    def objective(self, model):
        costs = {name: self.probability(s) * self.shed_kwh(s) for name, s in model.state.items()}
        risk = self.risk_cost(model, costs)
        return {"investment": model.investment, "outages": sum(costs.values()), "risk": risk}
