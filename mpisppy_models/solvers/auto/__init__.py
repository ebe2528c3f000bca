"""`--method auto`: a decomposition and the extensive form solve the same problem, and share plans and bounds."""
