"""Lives of many years, in long steps. docs/reference/long-steps.md derives the method."""
