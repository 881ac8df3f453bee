"""Finding the table in a grid of cells, among the titles, units, totals and remarks around it.

`finding.find_table` is the entry point. It asks `header` about the top of the grid and `footer`
about the bottom. Both judge a row by how much it resembles the patients' rows (`patients`).

Throughout, `rows` are the numbers of the grid's rows that are still in question, so empty rows show
as jumps in them. A row's *size* is the number of its cells that are not empty.
"""
