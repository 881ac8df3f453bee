"""Outcomes by stratum: each stratum's observed total against the one that its case mix predicts.

`totals` finds both, and how far chance can part them. `funnel` makes tests and limits of that.
"""
