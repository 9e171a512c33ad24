"""Scenarios: their keys, and the cells, packs, demand and controllers that they name."""
