"""Translate a compiled controller, and the functions that it calls, from Python to C99."""
