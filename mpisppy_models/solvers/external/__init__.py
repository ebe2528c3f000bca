"""Solvers other than our own HiGHS, reached through Pyomo, for `--solver`."""
