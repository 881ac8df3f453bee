"""Losses: −log-likelihood / n, with its gradient and one Hessian per stratum.

To add one: a code in `loss.py`, a constructor in `build.py`, and a branch in `evaluate.py`.
"""
