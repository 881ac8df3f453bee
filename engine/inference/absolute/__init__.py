"""Absolute effects: each arm's risk, mean or rate, their difference, and whether it varies.

`groups` has the family measure each stratum. `differences` turns the rows' influence into
intervals, for each stratum and for all. `interaction` tests whether the differences vary,
`scrutiny` tries other explanations of that, and `effects` puts those together.
"""
