"""Multiple imputation of covariates, by chained equations that may differ by stratum."""
