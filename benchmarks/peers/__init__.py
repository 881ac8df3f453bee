"""Other solvers of the same problems. None is needed to run StrataLens."""
