"""A grid of solves, run here or as SLURM job arrays, and collected into one table."""
