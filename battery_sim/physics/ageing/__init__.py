"""Ageing laws, one to a file. `law.py` says what one takes and gives."""
