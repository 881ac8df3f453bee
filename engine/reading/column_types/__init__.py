"""From columns of text to numbers, dates or labels.

Nothing here works row by row. Each column is reduced to its distinct texts, every way of reading
those is tried at once (`texts`, with `numbers` and `dates`), and the rows are filled in last.

`deciding.type_columns` is the entry point. It chooses among the readings, with `text_columns` for
numbers and labels and `date_columns` for dates. Before that, `units`, `stray_marks` and
`false_dates` mend texts that would be misread as they stand.
"""
