"""A cell with a flat OCV, for sums on paper."""

# Above 95 %, the OCV rises by 60 mV for each point of SOC. A point is 1 Ah.
FLAT_CELL = {
    "capacity_ah": 100.0,
    "resistance_ohm": 1e-3,
    "ocv_soc": [0.0, 0.05, 0.95, 1.0],
    "ocv_v": [2.5, 3.2, 3.3, 3.6],
    "heat_capacity_j_per_k": 2000.0,
    "cooling_w_per_k": 2.0,
}
