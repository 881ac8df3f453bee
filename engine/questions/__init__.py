"""The questions that StrataLens answers. Each analyses a table and writes a document."""
