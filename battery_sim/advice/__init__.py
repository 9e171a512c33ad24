"""From lives to an answer. `ranking.py` holds the one rule for who wins."""
