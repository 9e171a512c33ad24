"""Balancing controllers: readings in, requests out. LAWS and MORE_LAWS list the built-in ones."""

from collections.abc import Mapping
from types import MappingProxyType

from controllers import bleeding, consensus, firmware, levelling, meeting, predictive, relief
from controllers.checker import check
from controllers.declaring import long_steps, on_arrays, remembers
from controllers.readings import CellReading, ControllerFunction, PackReading
from controllers.shaping import within_band

__all__ = [
    "LAWS",
    "MORE_LAWS",
    "CellReading",
    "PackReading",
    "check",
    "long_steps",
    "on_arrays",
    "remembers",
    "within_band",
]

# No balancing, and the ten arms that a study has by default.
LAWS: Mapping[str, ControllerFunction] = MappingProxyType(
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

# These run only where they are named.
MORE_LAWS: Mapping[str, ControllerFunction] = MappingProxyType(
    {
        "top-bleed": firmware.top_bleed,
        "rest-bleed": firmware.rest_bleed,
        "planned-bleed": firmware.planned_bleed,
        "top-shuttle": firmware.top_shuttle,
        "spare": relief.spare,
        "meet": meeting.meet,
    }
)
