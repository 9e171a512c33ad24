"""Short runs of a pack: random episodes under each controller, or one given profile."""
