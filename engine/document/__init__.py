"""A result as plain blocks, and the labels and disclosure rules under which they are written."""
