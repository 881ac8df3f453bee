"""Arrays in, arrays out: losses, row penalties, one descent loop, and refits.

Shapes throughout: K strata and q coefficients per stratum. Coefficients are held as (K, q).
A *row* is one coefficient's K values, as in the paper's terms × strata matrix. The *free* rows
come first and carry no penalty; they are the intercepts.

A penalised fit goes from the outside in:

    problem     a loss and a penalty, to be solved at given values of λ
    path        many values of λ, each started from its neighbours' solutions
    newton      one value of λ, by a sequence of quadratic models of the loss
    descent     one quadratic model, by exact minimisation over each row in turn

`losses` and `penalties` hold what differs between families and between methods. Unpenalised fits
are in `refit` and `firth`, and their tests in `information`. `jit` says how kernels are compiled.
"""
