"""mpi-sppy's folder of scenario files, as AMPL, GAMS, linopy or Pyomo can write them."""
