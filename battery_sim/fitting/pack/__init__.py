"""From a BMS log to the capacity, resistance and SOC of each cell, and a scenario."""
