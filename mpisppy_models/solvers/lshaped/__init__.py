"""The L-shaped method."""
