"""A whole instance from a table of imports: who supplies what, and how much."""
