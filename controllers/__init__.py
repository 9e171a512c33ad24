"""Balancing laws: readings in, requests out."""

from collections.abc import Mapping
from types import MappingProxyType

from controllers import bleeding, consensus, levelling, predictive, relief
from controllers.checker import check
from controllers.readings import CellReading, Law, PackReading
from controllers.shaping import within_band

__all__ = ["LAWS", "CellReading", "PackReading", "check", "within_band"]

LAWS: Mapping[str, Law] = MappingProxyType(
    {
        "none": bleeding.none,
        "bleed-voltage": bleeding.bleed_voltage,
        "bleed-soc": bleeding.bleed_soc,
        "voltage": levelling.voltage,
        "soc": levelling.soc,
        "shuttle": levelling.shuttle,
        "capacity-share": levelling.capacity_share,
        "thermal": relief.thermal,
        "wear": relief.wear,
        "consensus": consensus.consensus,
        "predictive": predictive.predictive,
    }
)
