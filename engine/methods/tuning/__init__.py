"""Choosing λ: `grids` lays out the values, `paths` solves them, and `bic` or `cross_validation`
picks one."""
