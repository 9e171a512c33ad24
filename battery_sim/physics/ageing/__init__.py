"""Ageing laws, one to a file."""
