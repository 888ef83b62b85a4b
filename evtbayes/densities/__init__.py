"""Densities, distribution functions and quantiles, each written once.

Every function takes an array namespace `xp`: NumPy (the default) or `pytensor.tensor`.
"""
