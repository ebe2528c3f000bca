"""What a plan means: its flows, days and worth. This solves again; `results` only holds and words what it finds."""
