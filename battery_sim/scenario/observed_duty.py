"""Record the duty under which ageing was observed, so overrides keep the calibration.

If the pace were calibrated again for each duty, a gentler duty would seem to change nothing.
So `ageing.observed_with` lists the keys that had other values during the observation.
"""

import copy
from collections.abc import Mapping

from battery_sim.support.arrays import Document
from battery_sim.support.errors import InputError

DUTY_SECTIONS = ("life", "environment", "demand", "vehicle", "limits")
# These say when a life ends, and not what it does to the cells.
ENDINGS = ("max_years", "end_capacity", "end_usable", "end_relative_to", "max_unserved_share")
LEFT_OUT = "default"


def with_observed_duty(values: Document, overrides: Mapping[str, object]) -> dict[str, object]:
    """The overrides, plus a record of the duty's values that they replace.

    Overrides that state a new pace of ageing start a new record.
    """
    ageing = values.get("ageing")
    if not isinstance(ageing, dict) or ageing.get("observed_years") is None:
        return dict(overrides)
    if "ageing" in overrides:
        return dict(overrides)
    if any(key.startswith("ageing.observed_") for key in overrides):
        return {"ageing.observed_with": {}} | dict(overrides)
    before: dict[str, object] = {}
    for key in overrides:
        section, _, name = key.partition(".")
        own = values.get(section, {})
        if section in DUTY_SECTIONS and name not in ENDINGS and isinstance(own, dict):
            before[key] = own.get(name, LEFT_OUT) if name else own
    earlier = ageing.get("observed_with", {})
    if not before or not isinstance(earlier, dict):
        return dict(overrides)
    return dict(overrides) | {"ageing.observed_with": before | earlier}


def observed_values(values: Document, where: str) -> Document:
    """A scenario's values as they were during the observation."""
    values = copy.deepcopy(values)
    for key, value in values["ageing"].pop("observed_with", {}).items():
        section, _, name = key.partition(".")
        if section not in DUTY_SECTIONS or not (name or isinstance(value, dict)):
            raise InputError(
                f"{where}: ageing.observed_with: '{key}' is no key of the duty. Write one in "
                f'quotes, as in {{ "life.charge_to_soc" = 0.9 }}, from: {", ".join(DUTY_SECTIONS)}.'
            )
        if not name:
            values[section] = value
        elif value == LEFT_OUT:
            values.get(section, {}).pop(name, None)
        else:
            values.setdefault(section, {})[name] = value
    return values
