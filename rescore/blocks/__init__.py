"""Pyomo parts that studies are assembled from. Private.

Powers are in per unit of `BASE_KVA`, voltages squared and in per unit. Equation numbers are those
of the hosting study's paper, Home-Ortiz et al. (2022), unless another study is named.
"""

__all__: list[str] = []
