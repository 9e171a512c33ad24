"""What a BPX file leaves out that PyBaMM needs, and what it holds that the cell does not use."""

import copy

from battery_sim.support.arrays import Document

CONTACT_KEY = "Contact resistance [Ohm]"
ELECTRODES = ("Negative electrode", "Positive electrode")
_WAYS = ("lithiation", "delithiation")
# With no loss in the electrolyte or the solid, the SPMe is the SPM, whatever the pores are like.
_PORES = {"Porosity": 0.3, "Transport efficiency": 0.3}
_LOSSLESS_SOLID = {"Conductivity [S.m-1]": 1e6}
_LOSSLESS_ELECTROLYTE = {
    "Cation transference number": 0.5,
    "Conductivity [S.m-1]": 1e4,
    "Diffusivity [m2.s-1]": 1e-5,
}


def model_of(document: Document) -> object:
    return _section(document, "Header").get("Model")


def with_electrolyte(document: Document) -> Document:
    """A file for the single particle model (SPM) as one for the SPMe. Others are unchanged."""
    if model_of(document) != "SPM" or not _section(document, "Parameterisation"):
        return document
    document = copy.deepcopy(document)
    header, parts = document["Header"], document["Parameterisation"]
    header["Model"] = "SPMe"
    electrolyte = dict(_LOSSLESS_ELECTROLYTE)
    if str(header.get("BPX")).startswith("0"):  # From version 1, this is optional and elsewhere.
        electrolyte["Initial concentration [mol.m-3]"] = 1000.0
    parts.setdefault("Electrolyte", electrolyte)
    parts.setdefault("Separator", {"Thickness [m]": 2e-5} | _PORES)
    for name in ELECTRODES:
        parts[name] = _PORES | _LOSSLESS_SOLID | _section(parts, name)
    return document


def _has_branch(document: Document, electrode: str) -> bool:
    """Whether it has a potential for one direction: by the standard's name, or by PyBaMM's."""
    own, extras = (_section(document, "Parameterisation", n) for n in (electrode, "User-defined"))
    standard = any(f"OCP ({way}) [V]" in own for way in _WAYS)
    return standard or any(key in extras for key in branch_keys(electrode))


def electrodes_with_only_branches(document: Document) -> list[str]:
    """The electrodes with hysteresis branches, whose "OCP [V]" is only a placeholder number."""
    return [
        name
        for name in ELECTRODES
        if _has_branch(document, name)
        and isinstance(_section(document, "Parameterisation", name).get("OCP [V]"), int | float)
    ]


def branch_keys(electrode: str) -> list[str]:
    return [f"{electrode} {way} OCP [V]" for way in _WAYS]


def bpx_cautions(document: Document) -> list[str]:
    cautions = []
    parts = _section(document, "Parameterisation")
    if "Electrolyte" not in parts:
        cautions.append(
            "it is for the single particle model, which has no electrolyte, so the resistance is "
            "likely too low. Set cell.resistance_ohm if you have measured it."
        )
    if any(_section(document, "State", "Degradation").values()):
        cautions.append(
            "its Degradation is not applied, so the cell is as new. For an aged cell, set "
            "cell.capacity_ah, or give each cell's capacity under [pack]."
        )
    if any(_has_branch(document, name) for name in ELECTRODES):
        only_branches = electrodes_with_only_branches(document)
        taken = "is the mean of its branches" if only_branches else "comes from 'OCP [V]' alone"
        cautions.append(
            f"its hysteresis is not applied, and the OCV {taken}. To add it, set cell.hysteresis_v."
        )
    named = {"description", *(key for name in ELECTRODES for key in branch_keys(name))}
    extras = [
        key
        for key, value in _section(parts, "User-defined").items()
        if key not in named and not (key == CONTACT_KEY and isinstance(value, int | float))
    ]
    if extras:
        cautions.append(
            f"these User-defined entries have no effect, unless PyBaMM's plain SPMe reads them: "
            f"{', '.join(extras):.200}. A contact resistance counts as a number named "
            f"'{CONTACT_KEY}'."
        )
    return cautions


def _section(document: Document, *keys: str) -> Document:
    """The table under those keys, or an empty one. The bpx package refuses what is misshapen."""
    for key in keys:
        inner = document.get(key)
        document = inner if isinstance(inner, dict) else {}
    return document
