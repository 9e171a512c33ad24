"""A policy as C for a board, with its self-test and a note of the readings that it needs."""
