"""Pyomo parts that studies are assembled from. Private.

Powers are in per unit of `BASE_KVA`, voltages squared and in per unit. Equation numbers are those
of Home-Ortiz et al. (2022) unless another paper is named.
"""

__all__: list[str] = []
