"""Saving a solve as it goes, and taking it up again."""
