"""What is wrong with a fitted pack's cells and what to do about it, with the gravest first."""

import numpy as np

from battery_sim.summaries.fit_pack import FitPackSummary

# A cell with this share of the worst cell's fault is named beside it. The rest are left to a table.
AS_BAD = 0.75
# A link or a cold corner adds less than this to a cell's resistance.
FAULTY_RESISTANCE_PCT = 50.0
# Healthy cells lie well within this many points of the usual SOC.
HIGH_SOC_PCT = 3.0


def findings(summary: FitPackSummary, names: list[str]) -> list[str]:
    """A paragraph for each kind of fault, and one that names the lowest cell."""
    cells = _Cells(summary, names)
    leaking = cells.weak("self_discharge")
    # A cell that the BMS has bled down to the others looks like a leak too.
    behind = [n for n in leaking if cells.is_surely("charge", n, -1) or not cells.is_dated]
    paragraphs = [
        _leak(cells, behind),
        _joints(summary, names),
        _capacity(cells),
        _low_charge(cells),
        _falling(cells, [] if behind else leaking),
        _high_soc(cells),
        _resistance(cells),
    ]
    found = [words for words in paragraphs if words]
    series, lowest = summary["series"], summary["lowest"]
    if not lowest:
        return [*found, f"The logs do not show which of the {series} cells holds least charge."]
    words = f"Of {series} cells, the lowest in charge is {names[lowest[0] - 1]}"
    if not cells.is_surely("charge", lowest[0], -1):
        words += ", though by less than the fit's error"
    first, *rest = found or [_no_fault(cells)]
    return [first, f"{words}.", *rest]


def charge_is_at_end(summary: FitPackSummary) -> bool:
    """Whether the logs span weeks, and the cells' charge is given for their end."""
    spans_weeks = "self_discharge" in summary["against_mean_pct"]
    return spans_weeks and not summary.get("charge_at_last_start")


class _Cells:
    """A summary's figures against the mean cell, for cells that are counted from 1."""

    def __init__(self, summary: FitPackSummary, names: list[str]) -> None:
        self.figures = summary["against_mean_pct"]
        self._weak = summary["weak"]
        self._names = names
        self.is_dated = charge_is_at_end(summary)

    def weak(self, figure: str) -> list[int]:
        return self._weak.get(figure, [])

    def value(self, figure: str, cell: int) -> float:
        return float(self.figures[figure]["value"][cell - 1])

    def is_surely(self, figure: str, cell: int, sign: int) -> bool:
        """Whether the cell lies on that side of the mean by more than its margin."""
        return figure in self.figures and bool(
            sign * self.value(figure, cell) > self.figures[figure]["margin"][cell - 1]
        )

    def amount(self, figure: str, cell: int) -> str:
        return (
            f"{abs(self.value(figure, cell)):.1f} ± {self.figures[figure]['margin'][cell - 1]:.1f}"
        )

    def subject(self, cell: int) -> str:
        """A name that begins a sentence. A heading stays as its owner spells it."""
        name = self._names[cell - 1]
        return name.capitalize() if name == f"cell {cell}" else name

    def others(self, figure: str, cells: list[int], unit: str) -> tuple[str, str]:
        """Sentences on the cells after the worst: those about as bad, and the rest."""
        least = AS_BAD * abs(self.value(figure, cells[0]))
        alike = [self._names[n - 1] for n in cells[1:] if abs(self.value(figure, n)) >= least]
        as_bad = f" About as bad: {', '.join(alike)}." * bool(alike)
        if not (lesser := cells[1 + len(alike) :]):
            return as_bad, ""
        most = f"{self.amount(figure, lesser[0])} {unit}"
        return as_bad, f" The table has milder cases, of up to {most}."


def _leak(cells: _Cells, behind: list[int]) -> str:
    if not behind:
        return ""
    worst, (alike, lesser) = behind[0], cells.others("self_discharge", behind, "points a month")
    loss = f"{cells.subject(worst)} {_loses(cells, worst)}"
    advice = f"{alike} Have {'them' if alike else 'it'} checked."
    if not cells.is_dated:
        return f"{loss}.{advice}{lesser}"
    return (
        f"{loss}, and is now {cells.amount('charge', worst)} % low.{advice} That loss is after any "
        f"balancing, so the pack's present balancing is not keeping up.{lesser}"
    )


def _loses(cells: _Cells, cell: int) -> str:
    points = cells.amount("self_discharge", cell)
    return f"loses {points} points of charge a month more than the mean cell"


def _falling(cells: _Cells, leaking: list[int]) -> str:
    if not leaking:
        return ""
    worst, (alike, lesser) = leaking[0], cells.others("self_discharge", leaking, "points a month")
    return (
        f"{cells.subject(worst)} {_loses(cells, worst)}, but is not low yet.{alike} That is a "
        f"leak, or the BMS bleeding a high cell. Log again in a month to tell which.{lesser}"
    )


def _joints(summary: FitPackSummary, names: list[str]) -> str:
    if not (joints := summary["bad_joints"]):
        return ""
    named = " and ".join(names[joint["cell"] - 1] for joint in joints)
    return (
        f"The voltage of {named} is off only under load, as with a bad joint or measuring channel. "
        "Have the connections checked, since a bad joint can get hot."
    )


def _capacity(cells: _Cells) -> str:
    if not (small := cells.weak("capacity")):
        return ""
    alike, lesser = cells.others("capacity", small, "%")
    return (
        f"{cells.subject(small[0])} has {cells.amount('capacity', small[0])} % less capacity than "
        f"the mean cell.{alike} Bleed resistors cannot make up for that: it takes a new cell or an "
        f"active balancer.{lesser}"
    )


def _low_charge(cells: _Cells) -> str:
    """Of the cells that neither a leak nor a small capacity explains."""
    leaks = bool(cells.weak("self_discharge"))
    low = [
        n
        for n in cells.weak("charge")
        if n not in cells.weak("capacity")
        and not (leaks and cells.is_surely("self_discharge", n, 1))
    ]
    if not low:
        return ""
    alike, lesser = cells.others("charge", low, "%")
    advice = (
        "The logs cannot tell whether that is lost capacity or imbalance. Balance the pack and log "
        "again: a cell that is still low needs checking."
    )
    if low[0] in cells.weak("soc"):
        advice = "The pack is out of balance: balance it, and log again to see whether that lasts."
    return (
        f"{cells.subject(low[0])} is {cells.amount('charge', low[0])} % low in charge, against the "
        f"mean cell.{alike} {advice}{lesser}"
    )


def _high_soc(cells: _Cells) -> str:
    """A cell that is too full ends a charge, as one that is too empty ends a discharge."""
    if not (soc := cells.figures.get("soc")):
        return ""
    highest = int(np.argmax(soc["value"]))
    if highest + 1 in cells.weak("self_discharge"):  # It has come down since.
        return ""
    if soc["value"][highest] - np.median(soc["value"]) < HIGH_SOC_PCT + soc["margin"][highest]:
        return ""
    return (
        f"{cells.subject(highest + 1)} began the logs {cells.amount('soc', highest + 1)} points of "
        "SOC above the mean cell, and so ends a charge early. Bleeding it would put that right."
    )


def _resistance(cells: _Cells) -> str:
    if not (high := cells.weak("resistance")):
        return ""
    alike, lesser = cells.others("resistance", high, "%")
    advice = "That is minor unless it grows: a longer link or a colder place can add as much."
    if cells.value("resistance", high[0]) > FAULTY_RESISTANCE_PCT:
        advice = f"Have {'them and their' if alike else 'it and its'} connections checked."
    return (
        f"{cells.subject(high[0])} has {cells.amount('resistance', high[0])} % more resistance "
        f"than the mean cell.{alike} {advice}{lesser}"
    )


def _no_fault(cells: _Cells) -> str:
    if low := cells.weak("soc"):
        return (
            f"{cells.subject(low[0])} began the logs {cells.amount('soc', low[0])} points of SOC "
            "below the mean cell, but no cell is now markedly low in charge."
        )
    return "No cell looks faulty: as far as the logs show, the cells are as alike as healthy ones."
