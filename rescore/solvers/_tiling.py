"""Rows that are stated in one block, and copied as arrays to blocks with like variables."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from rescore.solvers._pyomo import Compiled, domains


def tiled(compiled: Compiled, tiles: Sequence[tuple[Any, Any]]) -> Compiled:
    """For each (original, copy), the copy gets every constraint of the original that it lacks.

    In those rows, its own variables take the place of the original's of the same name and index.
    """
    problem, constraints, blocks = compiled.problem, compiled.constraints, list(compiled.blocks)
    copies_of, rows_of = defaultdict(list), defaultdict(list)
    for original, copy in tiles:
        copies_of[id(original)].append(copy)
    for row, block in enumerate(blocks):
        if id(block) in copies_of:
            rows_of[id(block)].append(row)
    new, matrices, order = list[Any](), [problem.matrix], [np.arange(len(blocks))]

    def column(variable: Any) -> int:
        if (found := compiled.position(variable)) >= 0:
            return found
        new.append(variable)
        return len(compiled.variables) + len(new) - 1

    for key, rows in rows_of.items():
        has = copies_of[key][0].component
        lacking = [k for k in rows if has(constraints[k].parent_component().local_name) is None]
        matrix, original = problem.matrix[lacking], blocks[rows[0]]
        used, places = np.unique(matrix.indices, return_inverse=True)
        own = {
            id(variable): (family.local_name, index)
            for family in original.component_objects(pyo.Var, descend_into=False)
            for index, variable in family.items()
        }
        names = [own.get(id(compiled.variables[each])) for each in used]
        for copy in copies_of[key]:
            moved = [
                column(getattr(copy, name[0])[name[1]]) if name else old
                for name, old in zip(names, used.tolist(), strict=True)
            ]
            indices = np.array(moved, matrix.indices.dtype)[places]
            shape = len(lacking), len(compiled.variables) + len(new)
            matrices.append(sparse.csr_array((matrix.data, indices, matrix.indptr), shape))
            order.append(np.array(lacking, int))
            blocks += [copy] * len(lacking)
    problem, source = problem.widened(**domains(new)), np.concatenate(order)
    width = len(problem.gain)
    wide = [sparse.csr_array((m.data, m.indices, m.indptr), (m.shape[0], width)) for m in matrices]
    matrix = sparse.vstack(wide, format="csr")
    matrix.sort_indices()
    problem = replace(
        problem,
        matrix=matrix,
        row_lower=problem.row_lower[source],
        row_upper=problem.row_upper[source],
        group=problem.group[source],
    )
    copied = [constraints[row] for rows in order for row in rows.tolist()]
    return Compiled(problem, copied, [*compiled.variables, *new], compiled.sign, blocks)
