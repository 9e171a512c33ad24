"""Users' files as numbers, with a module or a folder for each kind of file.

To read a new logger's files, add its words and units to `vocabulary.py`, and its file format to
`formats/`.
"""
