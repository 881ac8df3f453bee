"""Questions about one column: its kind, its levels, what its name suggests, and its size."""
