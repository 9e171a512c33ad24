"""The published laws, by the name that `ageing.law` gives them."""

from battery_sim.physics.ageing import (
    denso_nmc,
    lfp_250ah,
    lg_m50,
    nmc_50ah,
    panasonic_nca,
    sanyo_nmc,
    sony_lfp,
)
from battery_sim.physics.ageing.law import FittedLaw

# It takes its constants from the scenario, and so stands apart from the list.
THROUGHPUT = "throughput"

FITTED_LAWS: dict[str, FittedLaw] = {
    "lg-m50": lg_m50.LAW,
    "sanyo-nmc": sanyo_nmc.LAW,
    "sony-lfp": sony_lfp.LAW,
    "lfp-250ah": lfp_250ah.LAW,
    "panasonic-nca": panasonic_nca.LAW,
    "nmc-50ah": nmc_50ah.LAW,
    "denso-nmc": denso_nmc.LAW,
}
