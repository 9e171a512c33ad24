"""A home's free settings: which charging gains most, and which lets the resistors hold the pack.

Each schedule has days of its own, and so costs as much as many policies do. They are therefore
sifted on shortened lives under one ageing law, and only the one that is named lives in full.
"""

from battery_sim.advice.contest import Contest
from battery_sim.advice.free_settings import (
    TUNING_SHARE,
    BleedRule,
    short_years,
    tuned_keys,
    tuning_score,
)
from battery_sim.advice.inverter_options import (
    everyday_options,
    full_charge_options,
    inverter_settings,
)
from battery_sim.advice.life_tables import history, home_figures
from battery_sim.advice.ranking import LEAST_GAIN_PCT, is_worth_trying
from battery_sim.advice.sizing import holding
from battery_sim.advice.trials import Trial, Trials, single
from battery_sim.summaries.verdict import (
    READY_MADE,
    Changes,
    Charging,
    HoldingOption,
    HomeLife,
    HomePolicyOutcome,
    InverterOption,
    LeakWhatIf,
)

# Whether a pack is held is judged by thirds of a life, each of which must see every season.
LEAST_YEARS = 3.0
# A leak is often a guess, so these multiples of the cells' differences are tried too.
SMALLER_LEAKS, LARGER_LEAKS = (0.5, 0.2), (2.0, 4.0)
LEAKS, MOST_LEAK = "pack.self_discharge_per_month", 0.5


class InverterSearch:
    def __init__(self, trials: Trials, rule: str, tuned: list[BleedRule]) -> None:
        """`rule` is the owner's. The best tuned one lives beside it, as it may need less help."""
        self._trials, self._rule, self._packs = trials, rule, trials.first_packs
        self._rules = [rule, *(best.name for best in tuned[:1])]
        self._thresholds = tuned_keys(tuned)
        self._years = short_years(trials, {}, LEAST_YEARS)
        self._short: Changes = {"life.max_years": self._years}
        if trials.scenario.settings.life.end_usable:
            # A drifting pack that failed its test and stopped early would seem to age less.
            self._short["life.end_usable"] = 0.2
        self._tried: list[Changes] = []

    def best(self) -> Changes:
        """The change that is worth making, if any."""
        scenario = self._trials.scenario
        self._sift([{}, *everyday_options(scenario)])
        if self._holds({}) is False:
            for option in self._full_charges():
                if self._holds(option):
                    break
        else:
            self._sift(self._full_charges()[:1])
        # Energy is not worth the balance that the owner's rule now keeps.
        safe = list(filter(self._holds, self._tried)) if self._holds({}) else self._tried
        best = max(safe, key=lambda option: self._leader(option)[0])
        (score, rule), (score_now, rule_now) = self._leader(best), self._leader({})
        # Slower ageing shows only a part of its gain in a shortened life.
        if score <= score_now * (1.0 + TUNING_SHARE * LEAST_GAIN_PCT / 100.0) or score_now <= 0.0:
            return {}
        pair = self._trial(best, rule), self._trial({}, rule_now)
        self._trials.run(pair, self._packs)
        trials = self._trials.where_finished(pair)
        return best if trials.are_comparable(pair) and is_worth_trying(trials.gains(*pair)) else {}

    def summarised(
        self, contest: Contest, baseline: str, contender: str, retuned: bool
    ) -> Charging:
        """Whether each policy of note holds the pack and, if the owner's does not, what would."""
        trials, shown = contest.trials, contest.shown_names(baseline)
        settings = trials.scenario.settings
        own = [name for name in (*settings.controllers, READY_MADE) if name in contest.rivals][:1]
        active = [*own, contender] if settings.balancer.transfer_limit_a else []
        tuned = [name for name in contest.tuned if retuned and name in shown]
        today = self._trial({}, self._rule)
        lives = {shown[n]: contest.trial(n) for n in (self._rule, *tuned, baseline, *active)}
        # They stand in one table, so all live on the same packs.
        packs = max(len(trials.packs(life)) for life in lives.values())
        trials.run([today, *lives.values()], packs)
        policies: dict[str, HomePolicyOutcome] = {
            name: {**self._figures(life), **trials.summarised(life, today)}
            for name, life in lives.items()
        }
        drifts = policies[shown[self._rule]]["holds"] is False
        return {
            "settings": inverter_settings(trials.changed(contest.changes)),
            "present": inverter_settings(trials.scenario),
            "rule": shown[self._rule],
            "active": active[0] if active else None,
            "policies": policies,
            "today": self._figures(today),
            "held_at_present": self._holds({}),
            "other_leaks": self._other_leaks(),
            "to_hold": self._to_hold(trials, packs) if drifts else None,
            "tried_years": self._years,
            "tried": [self._of_option(option) for option in self._tried if option],
        }

    def _to_hold(self, trials: Trials, packs: int) -> HoldingOption | None:
        """The mildest change under which the owner's rule holds the pack for its whole life."""
        everyday = filter(self._levels_better, everyday_options(trials.scenario))
        for option in filter(self._holds, [*everyday, *self._full_charges()]):
            trial = self._trial(option, self._rule)
            trials.run([trial], packs)
            if (figures := self._figures(trial))["holds"]:
                gains = trials.summarised(trial, self._trial({}, self._rule))
                return {**self._of_option(option), **figures, **gains}
        return None

    def _other_leaks(self) -> list[LeakWhatIf]:
        """Whether the owner's rule and charging would hold a pack that leaks less, or more."""
        leaks = self._trials.scenario.settings.pack.self_discharge_per_month
        if not isinstance(leaks, list) or max(leaks) == min(leaks) or self._holds({}) is None:
            return []
        others = [
            [min(min(leaks) + factor * (leak - min(leaks)), MOST_LEAK) for leak in leaks]
            for factor in (LARGER_LEAKS if self._holds({}) else SMALLER_LEAKS)
        ]
        lives = [self._shortened({LEAKS: other}, self._rule) for other in others]
        self._trials.run(lives, 1, rough=True)
        return [
            {"per_month": max(other), "holds": self._figures(life)["holds"]}
            for other, life in zip(others, lives, strict=True)
        ]

    def _full_charges(self) -> list[Changes]:
        return [] if self._rule == "none" else full_charge_options(self._trials.scenario)

    def _trial(self, option: Changes, rule: str) -> Trial:
        return Trial(option | self._thresholds, single(rule))

    def _shortened(self, option: Changes, rule: str) -> Trial:
        return self._trial(option | self._short, rule)

    def _sift(self, options: list[Changes]) -> None:
        self._tried += [option for option in options if option not in self._tried]
        lives = [self._shortened(option, rule) for option in options for rule in self._rules]
        self._trials.run(lives, self._packs, rough=True)

    def _holds(self, option: Changes) -> bool | None:
        """Under the owner's rule, in a shortened life. None if that is too short to tell."""
        self._sift([option])
        return self._figures(self._shortened(option, self._rule))["holds"]

    def _levels_better(self, option: Changes) -> bool:
        mine, now = (self._figures(self._shortened(one, self._rule)) for one in (option, {}))
        spreads = mine["settled_spread_pct"] or 0.0, now["settled_spread_pct"] or 0.0
        return bool(mine["holds"]) and spreads[0] < spreads[1]

    def _leader(self, option: Changes) -> tuple[float, str]:
        return max((tuning_score(self._trials, self._shortened(option, r)), r) for r in self._rules)

    def _figures(self, trial: Trial) -> HomeLife:
        packs = self._trials.packs(trial)
        return {
            **holding(history(self._trials.fleet(trial))),
            **home_figures(packs),
            "years": packs["years"].mean(),
            "tested_kwh": packs["tested_kwh"].mean(),
            "worst_cell_loss_pct": packs["worst_cell_loss_pct"].mean(),
        }

    def _of_option(self, option: Changes) -> InverterOption:
        """Against the scenario's own charging, in shortened lives under the owner's rule."""
        trials, pair = self._trials, [self._shortened(one, self._rule) for one in (option, {})]
        return {
            "set": option,
            "settings": inverter_settings(trials.changed(option)),
            **self._figures(pair[0]),
            "energy_pct": _change_pct(*(trials.packs(one)["delivered_kwh"].mean() for one in pair)),
            "ageing_pct": _change_pct(*(trials.fleet(one).capacity_loss.mean() for one in pair)),
        }


def _change_pct(after: float, before: float) -> float | None:
    return float(100.0 * (after / before - 1.0)) if before > 0.0 else None
