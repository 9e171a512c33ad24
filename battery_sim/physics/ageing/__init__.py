"""Ageing laws, one to a file. `law.py` says what a law takes and gives, `laws.py` lists them."""
