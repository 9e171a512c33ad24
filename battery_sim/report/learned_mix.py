"""What the bandit learned, beside the verdict: whether the two agree and, if not, what helps."""

from battery_sim.report.glossary import in_cycles
from battery_sim.report.verdict_terms import baseline_words
from battery_sim.report.words import gain_span, mix
from battery_sim.result import Result
from battery_sim.summaries.verdict import Verdict


def against_the_advice(result: Result, verdict: Verdict) -> str:
    if not (learned := verdict.get("learned")):
        return ""
    episodes, advised = "cycles" if in_cycles(result) else "segments", learned["advised"]
    found = f"On {episodes}, the bandit learned {mix(learned['shares'])} (policy.json)."
    gain = f"{gain_span(learned['gain_pct_by_law'])} against {baseline_words(verdict['baseline'])}"
    if learned["agrees"] and (verdict["policy"] or not learned["converts"]):
        return f"{found} That agrees with this advice."
    if learned["agrees"]:
        return f"{found} Over a life it gives {gain}, which is no clear reason to buy converters."
    differs = f"{found} That differs from this advice: over a life it gives {gain}."
    if learned["key"] == "demand.episode":
        return f'{differs} Segments do not predict a life. Set demand.episode = "cycle".'
    if learned["could_play_it"]:
        return (
            f"{differs} One cycle does not show all that builds up over years. To keep the bandit "
            f"to '{advised}', give that as learning.arms."
        )
    return f"{differs} To let the bandit try '{advised}', list it in advised.toml's learning.arms."
