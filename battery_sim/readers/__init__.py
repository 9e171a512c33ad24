"""Users' files as numbers. `tables` opens any table, and each kind of file has a module."""
