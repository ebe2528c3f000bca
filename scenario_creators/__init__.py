"""Model modules in mpi-sppy's form."""
