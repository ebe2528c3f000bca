"""Plans and results as tables, and their files."""
