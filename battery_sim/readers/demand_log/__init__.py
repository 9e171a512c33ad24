"""Read a log of current, power or speed as a demand. Start at `read_demand` in reading.py."""
