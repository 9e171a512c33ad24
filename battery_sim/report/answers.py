"""Each study's answer, in plain words and physical units."""

from collections.abc import Mapping
from typing import Any

from battery_sim.result import Result

RIVALS = {
    "none": "no balancing",
    "bleed": "bleed resistors",
    "single": "the best single controller",
}
LEAST_SHARE = 0.005
MOST_UNSERVED = 0.25
_SWEPT = {
    "delivered_kwh": "A lifetime energy of {:.4g} kWh",
    "ggi": "A GGI of {:.4f}",
    "regret": "A regret of {:.4f}",
    "soc_spread_pct": "An SOC spread of {:.2f} points",
}


def answer(result: Result) -> list[str]:
    return _ANSWERS[result.kind](result.summary, result.provenance["arguments"])


def _mix(shares: Mapping[str, float]) -> str:
    ranked = sorted(shares, key=lambda name: -shares[name])
    parts = [f"{100 * shares[n]:.0f} % {n}" for n in ranked if shares[n] > LEAST_SHARE]
    return ", ".join(parts)


def _evaluate(summary: Any, arguments: Any) -> list[str]:
    subject, single, policies = summary["subject"], summary["best_single"], summary["policies"]
    mine = policies[subject]
    changes = {row["against"]: row for row in summary["changes"] if row["policy"] == subject}
    gap, worse = changes["single"], changes["none"]["ggi_low"] > 0
    digits, share = 4 if abs(gap["ggi"]) > 5e-4 else 6, gap["ggi"] / (policies[single]["ggi"] or 1)
    size = (
        f"{abs(gap['ggi']):.{digits}f} in GGI ({100 * abs(share):.2f} %; 95 % interval of the "
        f"change: {gap['ggi_low']:+.{digits}f} to {gap['ggi_high']:+.{digits}f})"
    )
    described = f"The policy '{subject}' is {_mix(mine['shares'])}."
    if gap["ggi_high"] < -1e-9 and not worse:
        lines = [
            f"Use a mix of {_mix(mine['shares'])}, drawn afresh for each episode.",
            f"This policy, '{subject}', beats the best single controller, {single}, by {size}.",
        ]
    else:
        useless = policies["none"]["ggi"] <= policies[single]["ggi"]
        verdict = "is worse than" if gap["ggi_low"] > 1e-9 else "cannot be told apart from"
        lines = [
            "No single controller beats leaving this pack unbalanced."
            if useless
            else f"Use the controller {single}.",
            f"{described} It {verdict} the best single controller, {single}, by {size}.",
        ]
    if mine["unserved_wh"] > MOST_UNSERVED * (abs(mine["delivered_wh"]) + mine["unserved_wh"]):
        lines = [
            "There is no recommendation, because this demand is too much for this pack. Scale it "
            "with scale or peak_c_rate, or enlarge the pack with pack.parallel.",
            described,
        ]
    for role, row in changes.items():
        theirs = policies[row["rival"]]
        name = RIVALS[role] + ("" if role == "none" else f" ({row['rival']})")

        def moves(key: str, digits: int, theirs: Any = theirs) -> str:
            return f"from {theirs[key]:.{digits}f} to {mine[key]:.{digits}f}"

        lines.append(
            f"Against {name}, it takes the GGI {moves('ggi', 4)}, an episode's SOC spread "
            f"{moves('soc_spread_pct', 2)} points, its temperature spread "
            f"{moves('temperature_spread_k', 2)} K, and the worst cell's ageing "
            f"{moves('worst_ageing_pct', 0)} % of an average cell's."
        )
    lines.append(
        f"Its balancer uses {mine['balancer_loss_wh']:.3g} Wh in an episode that delivers "
        f"{mine['delivered_wh']:.3g} Wh. These are means over {arguments['episodes']:,} unseen "
        "episodes; lower is better throughout."
    )
    if "engine_gap" in summary:
        orders = (", ".join(summary["engine_gap"][key]) for key in ("ranking", "rint_ranking"))
        lines.append("From best to worst on PyBaMM: {}. On Rint cells: {}.".format(*orders))
    return lines


def _estimate(summary: Any, arguments: Any) -> list[str]:
    single = min(summary["single_ggi"], key=summary["single_ggi"].get)
    shares = dict(zip(summary["controllers"], summary["optimal_policy"], strict=True))
    return [
        f"The optimal mix is {_mix(shares)}, with a GGI of {summary['optimal_ggi']:.4f}.",
        f"The best single controller is {single}, with {summary['single_ggi'][single]:.4f}. Each "
        f"played {arguments['episodes']:,} episodes; lower is better.",
    ]


def _regrets(learners: Any) -> str:
    return ", ".join(f"{name} {final['regret']:.4f}" for name, final in learners.items())


def _learn(summary: Any, _: Any) -> list[str]:
    lines = []
    for phase in summary["phases"]:
        during = f" of '{phase['name']}'" if len(summary["phases"]) > 1 else ""
        single = min(phase["single_regret"], key=phase["single_regret"].get)
        lines.append(
            f"Regret after {phase['rounds']:,} rounds{during}: {_regrets(phase['learners'])}. "
            f"The best single controller, {single}, has {phase['single_regret'][single]:.4f}."
        )
    return lines


def _run(summary: Any, arguments: Any) -> list[str]:
    return _evaluate(summary, arguments) + _learn(summary, arguments)


def _synthetic(summary: Any, arguments: Any) -> list[str]:
    return [
        f"Regret after {arguments['rounds']:,} rounds with {setting['arms']} arms and "
        f"{setting['objectives']} objectives: {_regrets(setting['learners'])}."
        for setting in summary["settings"]
    ]


def _simulate(summary: Any, _: Any) -> list[str]:
    pack, cells = summary["pack"], summary["cells"]
    lines = [
        f"Over {summary['duration_s']:g} s of {summary['demand']} under {summary['controller']}, "
        f"the pack delivered a net {pack['delivered_wh']:.4g} Wh, left {pack['unserved_wh']:.3g} "
        f"Wh unserved and lost {pack['balancer_loss_wh']:.3g} Wh in the balancer.",
        f"The cells end {100 * (max(cells['soc']) - min(cells['soc'])):.2f} points of SOC and "
        f"{max(cells['temperature_c']) - min(cells['temperature_c']):.2f} K apart.",
    ]
    if gap := summary.get("engine_gap"):
        volts, kelvin = gap["voltage_v"], gap["temperature_c"]
        lines.append(
            f"PyBaMM and Rint cells differ by {1e3 * volts['rms']:.1f} mV RMS "
            f"({1e3 * volts['max']:.0f} at most) and {kelvin['rms']:.2f} K RMS "
            f"({kelvin['max']:.2f} at most)."
        )
    return lines + summary["assumptions"]


def _life(summary: Any, _: Any) -> list[str]:
    policies, packs = summary["policies"], summary["packs"]
    best = max(policies, key=lambda name: policies[name]["delivered_kwh"])
    if any("running" in policy["ends"] for policy in policies.values()):
        return ["Some packs have not reached their end of life, so these are totals so far."]
    lines = [
        f"Over its life a pack delivers most under {best}: {policies[best]['delivered_kwh']:.4g} "
        f"kWh in {policies[best]['days']:.0f} days"
        + (f", as a mean over {packs} packs." if packs > 1 else ".")
    ]
    mixed = [name for name, policy in policies.items() if len(policy["shares"]) > 1]
    for name in dict.fromkeys([best, *mixed]):
        gains = []
        for rival, label in (("none", "no balancing"), ("soc", "SOC balancing")):
            key = f"gain_over_{rival}_pct"
            if key in policies[name] and rival != name:
                span = " (95 % interval {:+.1f} to {:+.1f})".format(
                    *policies[name][f"{key}_interval"]
                )
                gains.append(f"{policies[name][key]:+.1f} %{span * (packs > 1)} against {label}")
        loss = f"its balancer uses {policies[name]['balancer_loss_kwh']:.3g} kWh"
        lines.append(
            f"Under {name}, "
            f"{'the energy is ' + ', and '.join(gains) + '; ' if gains else ''}{loss}."
        )
    return lines


def _sweep(summary: Any, _: Any) -> list[str]:
    measure = summary["measure"]
    pick, word = (max, "highest") if measure == "delivered_kwh" else (min, "lowest")
    best = pick(summary["rows"], key=lambda row: row[measure])
    point = " and ".join(f"{key} = {best[key]}" for key in summary["vary"])
    return [
        f"{_SWEPT[measure].format(best[measure])} is the {word}: {best['policy']}, with {point}.",
        f"The table has every point of the study {summary['study']}. Others may come close.",
    ]


def _inspect(summary: Any, arguments: Any) -> list[str]:
    units = {
        "net_ah": "Ah net",
        "net_wh": "Wh net",
        "distance_km": "km",
        "climb_m": "m of net climb",
    }
    totals = "".join(
        f", {summary[key]:.5g} {unit}" for key, unit in units.items() if key in summary
    )
    head = f"{arguments['demand']}: {summary['quantity']} over {summary['duration_s']:g} s{totals}."
    return [head, *summary["assumptions"]]


def _fit(summary: Any, _: Any) -> list[str]:
    return [
        f"Fitted a cell of {summary['cell']['capacity_ah']:.4g} Ah.",
        *(
            f"At {round(at['temperature_c'])} °C and half charge, its series resistance is "
            f"{1000 * at['resistance_ohm']:.2f} mΩ."
            for at in summary.get("by_temperature", [])
        ),
        *summary.get("assumptions", []),
    ]


def _age(summary: Any, _: Any) -> list[str]:
    return [
        f"After {summary['days']:,.1f} days and {summary['full_cycles']:,.0f} full cycles under "
        f"{summary['law']}, a cell has {100 * summary['capacity']:.2f} % of its capacity."
    ]


def _check(summary: Any, _: Any) -> list[str]:
    return [
        f"The scenario is sound: {summary['series']} cells of {summary['capacity_ah']:.3g} Ah, and "
        f"{len(summary['controllers'])} controllers that pass their checks and compile."
    ]


_ANSWERS = {
    "run": _run,
    "evaluate": _evaluate,
    "estimate": _estimate,
    "learn": _learn,
    "simulate": _simulate,
    "life": _life,
    "sweep": _sweep,
    "synthetic": _synthetic,
    "fit": _fit,
    "age": _age,
    "inspect": _inspect,
    "check": _check,
}
