"""The engines: one compiled for Rint cells, and one that runs PyBaMM cells in its loop."""
