"""From a file's bytes to a `Table`, with a note for every guess on the way."""
