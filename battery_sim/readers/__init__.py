"""Users' files as numbers, with a module or a folder for each kind of file.

To read a new logger's files, add its file format to `formats/`, its words for a quantity to
`tables/column_names.py`, and its spelling of a unit to `tables/headings.py`. The names of a BMS's
columns for each cell are in `bms_log/columns.py`.
"""
