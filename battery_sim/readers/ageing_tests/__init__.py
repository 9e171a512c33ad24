"""Tables of check-ups from storage and cycling tests."""
