"""Files as people save them, read into typed columns. Nothing here knows what a table means."""
