"""Multilevel Monte Carlo for `estimate`: the levels, their statistics, and the tests of convergence."""
