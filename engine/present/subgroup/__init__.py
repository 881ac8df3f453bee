"""The subgroup forest in words, as a figure and as tables."""
