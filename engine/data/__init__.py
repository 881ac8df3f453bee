"""From a `Table` to a `Study` that is ready to fit.

- `edits`: `edit`, the steps that filter a table and derive columns from it.
- `scattered`: noticing values that lie in two columns or on several rows, which a step can gather.
- `preparation`: `prepare`, which calls on most of the others. Start there.
- `request`, `recording`: its arguments, and the steps that code and check the table.
- `study`, `terms`, `splines`: the `Study`, and the columns of its design matrix.
- `weights`, `attrition`, `imputation`: how much each row counts, and missing values.
- `propensity`: weights that are made from the adjusters, and the balance that they give.
- `checks`, `outliers`, `repeats`: signs that a table is not what the model takes it for.
- `sampled_strata`: whether the strata can be a sample, as hospitals can and age bands cannot.
- `suggestions`, `suitability`: defaults for the roles that a user has not chosen.
- `examples`: the example data sets.
"""
