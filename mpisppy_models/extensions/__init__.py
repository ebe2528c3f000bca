"""Additions to any two-stage model: exposure, CVaR, group-failure cuts."""
