"""What every layer needs, and knows nothing of batteries: errors, files, formats and compiling."""
