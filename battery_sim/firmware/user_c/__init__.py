"""A C file as a controller: its interface, its sources, and building and trying it."""
