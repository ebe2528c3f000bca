"""Straitwise."""
