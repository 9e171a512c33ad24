"""An ageing law from storage and cycling tests."""
