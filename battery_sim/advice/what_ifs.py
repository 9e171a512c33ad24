"""What the advice depends on: the assumptions that the user has not measured, each varied."""

from typing import NamedTuple

from battery_sim.advice.contest import LEVELLERS, SPARERS, Contest
from battery_sim.advice.ranking import Gain, Score, is_clear, mean_of
from battery_sim.advice.trials import MANY_CELLS
from battery_sim.jobs.progress import part
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.scenario import Scenario
from battery_sim.summaries.verdict import Changes, ContestOutcome, Dependence, Sensitivity

# Each spread, and the key whose list replaces it.
SPREADS = {
    "capacity_spread": "capacity_factor",
    "resistance_spread": "resistance_factor",
    "cooling_spread": "cooling_factor",
    "ageing_spread": "ageing_factor",
    "soc_spread": "initial_soc",
    "loss_spread": "capacity_loss",
    "self_discharge_spread": "self_discharge_per_month",
}
MOST_SPREAD = 0.5


class WhatIf(NamedTuple):
    changes: Changes
    words: str  # to follow "if"
    measure: str  # how to find out


def drawn_spreads(scenario: Scenario) -> dict[str, float]:
    """Those that make one pack differ from the next, since the user has listed no values."""
    pack = scenario.settings.pack
    listed = {key for key, other in SPREADS.items() if isinstance(getattr(pack, other), list)}
    return {key: getattr(pack, key) for key in SPREADS if getattr(pack, key) and key not in listed}


def assumptions(scenario: Scenario, for_hardware: bool) -> list[WhatIf]:
    """What the user has not measured, each moved the way that helps or harms active balancing."""
    pack, sensors, drawn = (
        scenario.settings.pack,
        scenario.settings.sensors,
        drawn_spreads(scenario),
    )
    factor, much = (2.0, "twice") if for_hardware else (0.5, "half")

    def scaled(*keys: str) -> Changes:
        return {f"pack.{k}": min(factor * drawn[k], MOST_SPREAD) for k in keys if k in drawn}

    fit = "run fit-pack on a BMS log of a deep discharge"
    found = [
        WhatIf(
            scaled("capacity_spread", "loss_spread"),
            f"the cells' capacities differ {much} as much",
            fit,
        ),
        WhatIf(
            scaled("ageing_spread"),
            f"the cells' rates of ageing differ {much} as much",
            "run fit-pack on two deep discharges, a year apart, and compare the cells",
        ),
    ]
    if not isinstance(pack.self_discharge_per_month, list):
        leaks = "run fit-pack on dated logs, some weeks apart"
        found.append(
            WhatIf(
                scaled("self_discharge_spread"), f"the cells' leaks differ {much} as much", leaks
            )
        )
    if drawn and pack.parallel > 1 and pack.parallel_correlation != float(for_hardware):
        words = (
            "groups differ as much as single cells do"
            if for_hardware
            else "the cells of each group differ at random, and so even out"
        )
        found.append(WhatIf({"pack.parallel_correlation": float(for_hardware)}, words, fit))
    check = "compare the BMS's figures with a capacity test of each cell"
    if for_hardware and sensors.measures_all:
        changes: Changes = {"sensors.capacity": "given", "sensors.capacity_error": 0.005}
        found.append(WhatIf(changes, "the BMS knows each capacity within 0.5 %", check))
    elif not for_hardware and not sensors.measures_all:
        changes = {
            "sensors.capacity": "estimated",
            "sensors.ocv_error_v": max(sensors.ocv_error_v, 0.002),
        }
        found.append(WhatIf(changes, "the BMS must estimate each capacity itself", check))
    return [what_if for what_if in found if what_if.changes]


def depends_on(contest: Contest, baseline: str, verdict: ContestOutcome) -> Sensitivity:
    """All assumptions are moved at once. Only if that changes the advice is each tried alone."""
    trials, winner = contest.trials, verdict["policy"]
    tried = assumptions(trials.scenario, for_hardware=winner is None)
    has_converter = trials.scenario.settings.balancer.transfer_limit_a
    if not (tried and has_converter) or verdict["reason"] in ("one-pack", "one-law"):
        return {"depends_on": []}
    gains, rivals = contest.gains(baseline), [verdict["contender"]]
    for family in () if winner else (LEVELLERS, SPARERS):
        if members := [name for name in family if name in gains]:
            rivals.append(max(members, key=lambda name: mean_of(gains[name])))
    packs = min(trials.first_packs, 1 if trials.scenario.series >= MANY_CELLS else 3)

    def gains_if(each: list[Changes], names: list[str]) -> list[dict[str, list[Gain]]]:
        """Few packs run, so they show only how far each gain moves from the full contest's."""
        policies = baseline, *names
        trials.run((contest.trial(name, changes) for changes in each for name in policies), packs)
        return [{name: moved(name, changes) for name in names} for changes in each]

    def moved(name: str, changes: Changes) -> list[Gain]:
        def on_few(more: Changes, law: NamedLaw) -> float:
            mine, theirs = (
                trials.packs(contest.trial(n, more), law)[:packs] for n in (name, baseline)
            )
            return Score.of_life(mine).gain_pct(Score.of_life(theirs)).value

        return [
            Gain(full.value + on_few(changes, law) - on_few({}, law), full.margin)
            for law, full in zip(trials.laws, gains[name], strict=True)
        ]

    def change_of_advice(what_if: WhatIf, own: dict[str, list[Gain]]) -> list[Dependence]:
        rival = max(own, key=lambda name: (is_clear(own[name]), mean_of(own[name])))
        if is_clear(own[rival]) == bool(winner):
            return []
        by_law = {law.name: gain.value for law, gain in zip(trials.laws, own[rival], strict=True)}
        policy = contest.shown_names(baseline)[baseline] if winner else rival
        return [
            {
                "set": what_if.changes,
                "policy": policy,
                "gain_pct_by_law": by_law,
                "if": what_if.words,
                "measure": what_if.measure,
            }
        ]

    together = {key: value for what_if in tried for key, value in what_if.changes.items()}
    words = f"all of these are so: {'; '.join(what_if.words for what_if in tried)}"
    everything = WhatIf(together, words, tried[0].measure)
    with part("Varying the assumptions", 0.5):
        found = change_of_advice(everything, gains_if([together], list(dict.fromkeys(rivals)))[0])
    if found:
        suspects = list(dict.fromkeys([rivals[0], winner or found[0]["policy"]]))
        with part("Varying each assumption", 0.5):
            each = gains_if([what_if.changes for what_if in tried], suspects)
        alone = zip(tried, each, strict=True)
        found = [entry for pair in alone for entry in change_of_advice(*pair)] or found
    return {"varied": [what_if.words for what_if in tried], "depends_on": found}
