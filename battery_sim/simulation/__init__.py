"""A pack under a policy: one profile, random episodes, or a whole life. Returns arrays."""
