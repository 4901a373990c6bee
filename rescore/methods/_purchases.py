"""A model's first stage, for the special methods that treat it apart."""

from typing import Any

import numpy as np
import xarray as xr

from rescore.methods._search import Search
from rescore.model import Amounts, Case, Columns, Resource, add_states, compile_states
from rescore.solvers import Equipment, FirstStage


class Purchases(FirstStage):
    """`items` has the variable and the label of each number in an `Equipment`."""

    def __init__(self, search: Search) -> None:
        case = self._case = search.case
        model = add_states(search.first_stage(), case, {})
        compiled, variables = compile_states(model), purchase_variables(case, model)
        self.items, self._reader = list(variables), Columns.of_purchases(case, compiled, model)
        columns = np.array(list(map(compiled.position, variables.values())), np.intp)
        self.prices: list[float] = compiled.linear(model.capital)[0][columns].tolist()
        super().__init__(compiled.problem, columns, search.solver)

    def values(self, equipment: Equipment) -> dict[str, Any]:
        """A plan's `purchases`. The equipment must be allowed."""
        found = self.cheapest(equipment, equipment)
        assert found
        return self._reader.read(found.x)

    def allows(self, equipment: Equipment) -> bool:
        return self.cheapest(equipment, equipment) is not None

    def amounts(self, equipment: Equipment, name: str) -> dict[str, int]:
        pairs = zip(self.items, equipment, strict=True)
        return {label: count for (own, label), count in pairs if own == name}

    def equipment(self, amounts: Amounts) -> Equipment:
        return tuple(int(amounts.get(name, {}).get(label, 0)) for name, label in self.items)

    def bought_in(self, cube: xr.Dataset) -> Equipment | None:
        """What an earlier plan bought, if it is of this study and is allowed here."""
        owners = [each for each in self._case._all(Resource) if each._PURCHASES]
        if not all(name in cube for each in owners for name in each._WRITES):
            return None
        bought = {name: table for each in owners for name, table in each._bought(cube).items()}
        equipment = self.equipment(bought)
        return equipment if self.allows(equipment) else None


def purchase_variables(case: Case, model: Any) -> dict[tuple[str, str], Any]:
    return {
        (resource._prefix + name, label): variable
        for resource in case._all(Resource)
        for name in resource._PURCHASES
        for label, variable in resource._block_in(model).component(name).items()
    }
