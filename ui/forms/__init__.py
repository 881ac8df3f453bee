"""The controls that change a visit's choices."""
