"""Propensity weights: the adjusters weight the rows, in place of entering the outcome's model.

- `score`: the logistic models of who was treated, one for each stratum.
- `weighting`: the weights, and what their being estimated does to any influence.
- `applying`: what `prepare` refuses, and how it turns a study into a weighted one.
- `balance`: how alike the arms are before and after weighting, and how their scores overlap.
- `doubts`: the notes and caveats on those.
"""
