"""Restore an example's segment settings of release 1.2.0 when overrides ask for segments."""

from collections.abc import Mapping

# Any of these asks for segments.
SEGMENT_KEYS = ("demand.episode_s", "demand.start_soc", "costs.scaling", "costs.soc_tolerance")
_LONG_STRING = {
    "costs.weights": "gini",
    "costs.temperature_tolerance_k": 4.0,
    "costs.ageing_tolerance": 1.0,
}
# What each example's segments had, beside the defaults and a start between 30 and 90 % SOC.
_SETTINGS: dict[str, Mapping[str, object]] = {
    "ebike": {"demand.start_soc": [0.4, 0.9]},
    "ev": _LONG_STRING,
    "large": {**_LONG_STRING, "costs.soc_tolerance": 0.05},
    "lfp": {"costs.soc_tolerance": 0.06},
}


def with_segments(example: str, given: Mapping[str, object]) -> dict[str, object]:
    """The keys that give an example its segments back, if the `given` ones ask for segments."""
    keys = dict(given)
    for section in ("demand", "costs"):
        if isinstance(table := given.get(section), Mapping):
            keys |= {f"{section}.{key}": value for key, value in table.items()}
    usual = "segment" if any(key in keys for key in SEGMENT_KEYS) else "cycle"
    if keys.get("demand.episode", usual) != "segment":
        return {}
    earlier = {"demand.start_soc": [0.3, 0.9], **_SETTINGS.get(example, {})}
    earlier["demand.episode"] = "segment"
    return {
        key: value
        for key, value in earlier.items()
        if key not in keys and key.partition(".")[0] not in given
    }
