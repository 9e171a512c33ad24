"""Conversions between units."""

DAY_S = 86400.0
DAYS_A_YEAR = 365.25
YEAR_S = DAYS_A_YEAR * DAY_S
MONTH_S = YEAR_S / 12
J_PER_KWH = 3.6e6
ZERO_C_IN_K = 273.15
