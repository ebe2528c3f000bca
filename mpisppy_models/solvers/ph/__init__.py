"""Progressive hedging over bundles of scenarios, with Lagrangian bounds."""
