"""The Generalized Gini Index, and other ways to compare cost vectors. Lower is better."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from learner.checks import Array, Floats, numbers, weights_for, whole


def make_weights(kind: str | ArrayLike, objectives: int) -> Array:
    """Weights for the costs from worst to best: "halving", "gini", or your own, checked."""
    rank = np.arange(whole("objectives", objectives, 1, 10**6), dtype=np.float64)
    if not isinstance(kind, str):
        return weights_for(objectives, kind)
    if kind == "halving":
        return 0.5**rank
    if kind == "gini":
        return (2.0 * (objectives - rank) - 1.0) / objectives**2
    raise ValueError(f"there are no weights '{kind}'. Give 'halving', 'gini' or a list.")


def ggi(costs: ArrayLike, weights: ArrayLike) -> Floats:
    """The weighted sum of the costs, sorted from worst to best: a float, or one for each row."""
    ranked = _worst_first(costs)
    index = (ranked * weights_for(ranked.shape[-1], weights)).sum(-1)
    return index if index.ndim else float(index)


def lorenz_curve(costs: ArrayLike) -> Array:
    """Component d is the sum of the d largest costs."""
    return _worst_first(costs).cumsum(-1)


def gini_coefficient(values: ArrayLike) -> float:
    """0 for equal values, and near 1 if one of many holds everything."""
    values = numbers("values", values, 1)
    if values.min() < 0:
        raise ValueError("the Gini coefficient needs values that are not negative.")
    if values.min() == values.max():
        return 0.0
    return float(ggi(values, make_weights("gini", len(values))) / values.mean() - 1.0)


def pareto_front(means: ArrayLike) -> NDArray[np.intp]:
    """The arms that no other arm beats in one cost without losing in another."""
    means = numbers("means", means, 2)
    return np.flatnonzero([not ((means <= m).all(1) & (means < m).any(1)).any() for m in means])


def _worst_first(costs: ArrayLike) -> Array:
    return np.sort(numbers("costs", costs))[..., ::-1]
