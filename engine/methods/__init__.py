"""From a study to its estimates.

Start at `fitting`. `catalog` lists the methods, and `settings` their options. Every method works on
a `design`, which is the study in the solver's units, and returns a `fitted_model`.

Throughout, K is the number of strata, p the number of terms, and q the number of a stratum's
coefficients: its intercepts, then its terms. A *cell* is one term in one stratum. A *structure* is
a pattern of zeros and ties among the cells, and a *refit* is the unpenalised fit that keeps it.
"""
