"""The equations, one effect to a file. Discharge is positive."""
