"""Pyomo models compiled to arrays, and HiGHS to solve them."""
