"""From a cell's tests to its OCV, resistance and heat. `fit.py` is the way in."""
