"""Each stratum's own fit, and its shrinkage towards the others."""
