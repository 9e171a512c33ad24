"""Sorting and projections, in place, for use in every round."""

from learner.checks import Array, Ranking
from learner.compiling import helper


@helper
def rank(values: Array, order: Ranking) -> None:
    """Make `order` list the values from largest to smallest. Fast if it nearly does already."""
    for i in range(1, len(order)):
        item, j = order[i], i
        while j and values[order[j - 1]] < values[item]:
            order[j] = order[j - 1]
            j -= 1
        order[j] = item


@helper
def dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


# NumPy's own sum, argmin and argmax would each take longer to compile than a whole rule.
@helper
def total_of(values: Array) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@helper
def place_of_highest(values: Array, sign: float) -> int:
    """The first, or with a sign of −1 that of the lowest."""
    best = 0
    for i in range(len(values)):
        if sign * values[i] > sign * values[best]:
            best = i
    return best


@helper
def price_by_rank(means: Array, mix: Array, weights: Array, order: Ranking, prices: Array) -> None:
    """Give each objective the weight of its rank in the mix's cost: the gradient of the GGI."""
    for d in range(len(prices)):
        prices[d] = 0.0
    for k in range(len(mix)):
        share = mix[k]
        if share:
            for d in range(len(prices)):
                prices[d] += share * means[k, d]
    rank(prices, order)
    for d in range(len(prices)):
        prices[order[d]] = weights[d]


@helper
def project_on_simplex(point: Array, floor: float) -> None:
    """Move to the nearest probabilities that are all at least `floor` (Michelot's method)."""
    free, shift, before = 1.0 - floor * len(point), -1e300, len(point) + 1
    while True:
        total, count = 0.0, 0
        for value in point:
            if value > shift:
                total, count = total + value, count + 1
        if not 0 < count < before:
            break
        shift, before = (total - free) / count, count
    for k in range(len(point)):
        point[k] = floor + max(point[k] - shift, 0.0)


@helper
def project_on_permutahedron(point: Array, weights: Array, order: Ranking, pools: Array) -> None:
    """Move to the nearest mix of reorderings of the weights. `pools` is 2×D working space.

    In sorted order, the move is the falling isotonic regression of point − weights.
    """
    rank(point, order)
    top = -1
    for d in range(len(point)):
        total, size = point[order[d]] - weights[d], 1.0
        while top >= 0 and pools[0, top] * size < total * pools[1, top]:
            total, size, top = total + pools[0, top], size + pools[1, top], top - 1
        top += 1
        pools[0, top], pools[1, top] = total, size
    d = 0
    for pool in range(top + 1):
        for _ in range(int(pools[1, pool])):
            point[order[d]] -= pools[0, pool] / pools[1, pool]
            d += 1
