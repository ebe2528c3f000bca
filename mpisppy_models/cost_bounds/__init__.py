"""Proven floors and ceilings on each scenario's cost, which the products with binary decisions need."""
