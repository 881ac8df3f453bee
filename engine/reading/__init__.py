"""From a file's bytes to a `Table`, with a note for every guess on the way.

`table.read_table` is the one entry point. It asks `formats` what the file is, which is told from
its content. A binary file goes to `binary`, which has one of the parsers in `native/` read it in a
process of its own. From there the file takes one of two paths.

Cells: text files and workbooks, which say nothing of where the table is or what its columns hold.

    encoding, delimited    a text file becomes a `CellGrid` of texts (`grid`)
    sheets                 so does a workbook's sheet, with its merged and hidden cells
    layout/                the header and the patients are told from titles, totals and remarks
    column_types/          each column of texts becomes numbers, dates or labels

Variables: SPSS, Stata, SAS, R and Parquet files, whose columns come with names and types.

    variables              dates, durations and declared missing codes are decoded
    value_labels           labelled codes become categories, or stay numbers
    column_types/          only for columns of text, and for those that the user corrects

Both paths use these:

    options                what the user can override
    notes                  the guesses and doubts, with the choices that settle them
    missing                the words and codes that mean "not known"
    precision              numbers that were once stored in single precision
    redcap                 the labels in a REDCap data dictionary

`formats` says how to add a format. This module must import nothing, since the parsers' process
loads it too, once for every file.
"""
