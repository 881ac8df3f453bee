"""Questions about a table's columns that the reader, the study and the reports all ask.

kinds            whether a column holds numbers, categories or dates, and its values as numbers
levels           the order of a category's levels, and which is the reference or the event
events           which of an outcome's values is the event
names            what a column's name hints at, such as a patient's identifier
missing_codes    numbers such as 999 that stand for "not known"
selection        picking columns by name, and crossing them into strata
limits           how large a file, a table and a model may be
"""
