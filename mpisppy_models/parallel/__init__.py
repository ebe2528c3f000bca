"""MPI ranks working together: quiet waits, shared stops and failures."""
