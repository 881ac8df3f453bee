"""Choosing λ: the grids, their solutions, BIC and cross-validation."""
