"""The studies: plain functions that return results."""
