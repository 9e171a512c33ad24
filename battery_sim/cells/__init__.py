"""A cell's parameters: from PyBaMM, BPX, a datasheet or a stored cell."""
