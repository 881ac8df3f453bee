"""Plotly figures. They set no text or background colour, so that they suit any theme."""
