"""One focus, many factors: the numbers of a subgroup forest."""
