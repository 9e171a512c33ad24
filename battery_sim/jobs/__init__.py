"""Running work: cores, Dask, saved chunks, progress and Ctrl-C. Knows nothing of batteries."""
