"""What the battery and the synthetic learning studies share: rounds, repeats and intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import learner
from battery_sim.arrays import Array
from battery_sim.studies.common import as_list, check_choice, mean_and_margin

# The first is the default wherever one learner is needed.
DEFAULT_LEARNERS = ("primal-dual", "mo-ogde", "mo-lp")
ROUNDS, MAX_ROUNDS = 10_000, 10**8
MAX_REPEATS = 10_000


def learner_names(given: str | Sequence[str] | None) -> list[str]:
    names = list(dict.fromkeys(as_list(given) or DEFAULT_LEARNERS))
    for name in names:
        check_choice("learner", name, learner.LEARNERS)
    return names


def checkpoints(rounds: int) -> Any:
    """The rounds at which regret is noted: evenly spaced in the logarithm, and in the count."""
    decades = 10.0 ** np.arange(1.0, np.log10(rounds), 0.1)
    return np.unique(np.append(decades, np.linspace(0, rounds, 21)[1:]).round().clip(1)).astype(int)


def regret_curve(rounds: Any, regret: Array, pseudo_regret: Array) -> pd.DataFrame:
    """Means over the repeats, which are the rows, with 95 % intervals."""
    columns = {"round": rounds}
    for name, values in (("regret", regret), ("pseudo_regret", pseudo_regret)):
        mean, margin = mean_and_margin(values)
        columns |= {name: mean, f"{name}_low": mean - margin, f"{name}_high": mean + margin}
    return pd.DataFrame(columns)


def final_regret(curve: pd.DataFrame) -> dict[str, Any]:
    last = curve.iloc[-1]
    return {
        "regret": last["regret"],
        "regret_interval": [last["regret_low"], last["regret_high"]],
        "pseudo_regret": last["pseudo_regret"],
    }
