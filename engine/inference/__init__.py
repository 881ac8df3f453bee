"""What the data say without any selection: the tests and estimates that all questions share.

- The tests start from a `null_model`, with its `sandwich` variance. `heterogeneity` combines those
  of single cells (`step_down`) and of `whole_covariates`, with the adjustments of `multiplicity`.
- `explanations` makes them again without outliers, and with the `shapes`, `changing_effects`
  and `changing_odds` that all strata share. `complete_cases` makes them again without imputed rows.
- The estimates are the `overall` ones, each stratum's own (`intervals`), and their `contrasts`.
  `standardisation` turns a model into absolute effects, and `survival` gives unadjusted risks.
  The one random-effects routine is `engine.methods.random_effects`, since a method uses it too.
  `predictions` gives its intervals for each stratum and for a new one.
- `diagnostics` gives reasons for doubt, and `performance` judges predictions.

A *cell* is one term in one stratum. In the shapes of arrays, K is the number of strata, p that of
terms, q that of the solver's *rows* (the intercepts, then the terms), and d that of the parameters
which a model fits. A *unit* is what has a score of its own: a row of data, or a matched set.
"""
