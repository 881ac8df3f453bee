"""Losses: −log-likelihood / n, with its gradient and one Hessian per stratum.

Kernels cannot call methods, so every loss is the same record, `loss.Loss`, with a code for its
kind. To add one, give it a code in `loss.py`, a constructor in `build.py`, and a branch in
`evaluate.py`. If it is a sum over observations, its formulas go in `pointwise.py`.
"""
