"""Controllers in C: `user_c` runs a user's file, and `export` writes a policy as C."""
