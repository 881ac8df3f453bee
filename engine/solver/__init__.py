"""Arrays in, arrays out: losses, row penalties, one descent loop, and refits.

Shapes throughout: K strata and q coefficients per stratum. Coefficients are held as (K, q).
A *row* is one coefficient's K values, as in the paper's terms × strata matrix.
"""
