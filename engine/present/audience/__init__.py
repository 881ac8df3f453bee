"""What a reader sees of a result: the names that are chosen, and nothing that is private."""
