"""Figures, and the HTML page that presents a folder of results. Importing this loads nothing heavy."""
