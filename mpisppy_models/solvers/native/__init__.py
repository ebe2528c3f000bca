"""mpi-sppy's own hubs and spokes, on one Pyomo model for each scenario."""
