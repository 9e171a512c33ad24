"""A home's free settings: which charging gains most, and which lets the resistors hold the pack.

Each schedule has days of its own, and so costs as much as many policies do. They are therefore
sifted on shortened lives under one ageing law, and only the one that is named lives in full.
"""

from battery_sim.advice.contest import READY_MADE, Contest
from battery_sim.advice.free_settings import (
    TUNING_SHARE,
    BleedRule,
    shortened,
    tuned_keys,
    tuning_score,
)
from battery_sim.advice.inverter_options import (
    everyday_options,
    full_charge_options,
    inverter_settings,
)
from battery_sim.advice.life_tables import first_pack_history, home_figures
from battery_sim.advice.ranking import LEAST_GAIN_PCT, is_worth_trying
from battery_sim.advice.sizing import holding
from battery_sim.advice.trials import Trial, Trials, single
from battery_sim.support.arrays import Document

# Whether a pack is held is judged by thirds of a life, each of which must see every season.
LEAST_YEARS = 3.0
# A leak is often a guess, so these multiples of the cells' differences are tried too.
SMALLER_LEAKS, LARGER_LEAKS = (0.5, 0.2), (2.0, 4.0)
LEAKS, MOST_LEAK = "pack.self_discharge_per_month", 0.5


class InverterSearch:
    def __init__(self, trials: Trials, rule: str, tuned: list[BleedRule], packs: int) -> None:
        """`rule` is the owner's. The best tuned one lives beside it, as it may need less help."""
        self._trials, self._rule, self._packs = trials, rule, packs
        self._rules = [rule, *(best.name for best in tuned[:1])]
        self._thresholds = tuned_keys(tuned)
        # A pack that drifts must not fail its test and stop early, or it would seem to age less.
        late_end = {"life.end_usable": 0.2} if trials.scenario.settings.life.end_usable else {}
        self._short = shortened(trials, {}, LEAST_YEARS) | late_end
        self._tried: list[Document] = []

    def best(self) -> Document:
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
        sound = self._trials.is_sound(pair) and is_worth_trying(self._trials.gains(*pair))
        return best if sound else {}

    def described(self, contest: Contest, baseline: str, verdict: Document) -> Document:
        """Whether each policy of note holds the pack and, if the owner's does not, what would."""
        trials, shown = self._trials, contest.shown_names(baseline)
        settings = trials.scenario.settings
        own = [name for name in (*settings.controllers, READY_MADE) if name in contest.rivals][:1]
        active = [*own, verdict["contender"]] if settings.balancer.transfer_limit_a else []
        retuned = [name for name in contest.tuned if verdict["retuned"] and name in shown]
        today = self._trial({}, self._rule)
        lives = {shown[n]: contest.trial(n) for n in (self._rule, *retuned, baseline, *active)}
        packs = len(trials.packs(contest.trial(baseline), trials.laws[0].name))
        trials.run([today, *lives.values()], packs)
        policies = {
            name: self._figures(life) | trials.described(life, today)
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
            "to_hold": self._to_hold() if drifts else None,
            "tried_years": self._short["life.max_years"],
            "tried": [self._of_option(option) for option in self._tried if option],
        }

    def _to_hold(self) -> Document | None:
        """The mildest change under which the owner's rule holds the pack for its whole life."""
        trials, now = self._trials, self._trial({}, self._rule)
        everyday = filter(self._levels_better, everyday_options(trials.scenario))
        for option in filter(self._holds, [*everyday, *self._full_charges()]):
            trial = self._trial(option, self._rule)
            trials.run([trial, now], self._packs)
            if (figures := self._figures(trial))["holds"]:
                return self._of_option(option) | figures | trials.described(trial, now)
        return None

    def _other_leaks(self) -> list[Document]:
        """Whether the owner's rule and charging would hold a pack that leaks less, or more."""
        leaks = self._trials.scenario.settings.pack.self_discharge_per_month
        if not isinstance(leaks, list) or max(leaks) == min(leaks) or self._holds({}) is None:
            return []
        options = [
            {LEAKS: [min(min(leaks) + factor * (leak - min(leaks)), MOST_LEAK) for leak in leaks]}
            for factor in (LARGER_LEAKS if self._holds({}) else SMALLER_LEAKS)
        ]
        lives = [self._brief(option, self._rule) for option in options]
        self._trials.run(lives, 1, rough=True)
        return [
            {"per_month": max(option[LEAKS]), "holds": self._figures(life)["holds"]}
            for option, life in zip(options, lives, strict=True)
        ]

    def _full_charges(self) -> list[Document]:
        return [] if self._rule == "none" else full_charge_options(self._trials.scenario)

    def _trial(self, option: Document, rule: str) -> Trial:
        return Trial(option | self._thresholds, single(rule))

    def _brief(self, option: Document, rule: str) -> Trial:
        return self._trial(option | self._short, rule)

    def _sift(self, options: list[Document]) -> None:
        self._tried += [option for option in options if option not in self._tried]
        lives = [self._brief(option, rule) for option in options for rule in self._rules]
        self._trials.run(lives, self._packs, rough=True)

    def _holds(self, option: Document) -> bool | None:
        """Under the owner's rule, in a shortened life. None if that is too short to tell."""
        self._sift([option])
        return self._figures(self._brief(option, self._rule))["holds"]

    def _levels_better(self, option: Document) -> bool:
        mine, now = (self._figures(self._brief(one, self._rule)) for one in (option, {}))
        return bool(mine["holds"] and mine["settled_spread_pct"] < now["settled_spread_pct"])

    def _leader(self, option: Document) -> tuple[float, str]:
        return max((tuning_score(self._trials, self._brief(option, r)), r) for r in self._rules)

    def _figures(self, trial: Trial) -> Document:
        law = self._trials.laws[0].name
        packs, fleet = self._trials.packs(trial, law), self._trials.fleet(trial, law)
        means = packs[["years", "tested_kwh", "worst_cell_loss_pct"]].mean().to_dict()
        return holding(first_pack_history(fleet)) | home_figures(packs) | means

    def _of_option(self, option: Document) -> Document:
        """Against the scenario's own charging, in shortened lives under the owner's rule."""
        trials, law = self._trials, self._trials.laws[0].name
        pair = [self._brief(one, self._rule) for one in (option, {})]
        energy = [trials.packs(trial, law)["delivered_kwh"].mean() for trial in pair]
        loss = [trials.fleet(trial, law).capacity_loss.mean() for trial in pair]
        changes = {
            key: float(100.0 * (mine / now - 1.0)) if now > 0.0 else None
            for key, (mine, now) in {"energy_pct": energy, "ageing_pct": loss}.items()
        }
        settings = {"set": option, "settings": inverter_settings(trials.changed(option))}
        return settings | self._figures(pair[0]) | changes
