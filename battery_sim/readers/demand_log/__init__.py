"""A log of current, power or speed. `log.py` is the way in."""
