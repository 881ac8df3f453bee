"""Multiple imputation of covariates, by chained equations that may differ by stratum.

An imputation model that ignored the strata would pull their effects together, and so hide the
differences that are being looked for. `stacking.impute` is the entry point. It runs the `chain`, in
which each incomplete covariate has a hierarchical `regression` on the others.
"""
