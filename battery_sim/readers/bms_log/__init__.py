"""A BMS log: the string's current, and each cell's voltage. `log.py` is the way in."""
