"""From a file to a `Table`, and from a table to a `Study` that is ready to fit."""
