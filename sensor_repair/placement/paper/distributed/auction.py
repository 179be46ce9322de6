"""The cheapest disjoint pairs in a table of costs, by auction."""

from collections.abc import Sequence

_EPSILON_SHRINK = 6


def cheapest_pairs(costs: Sequence[Sequence[int]], count: int) -> list[tuple[int, int]]:
    """Return `count` cells, no two in one row or column, of the least total cost.

    Rows bid for columns. To leave all but `count` of them single, the table is squared up
    with free stand-ins, which may pair with real rows and columns but not with each other.
    """
    rows, columns = len(costs), len(costs[0])
    if count == 1:  # Nothing can clash, so the best first bid wins.
        return [min((cost, (r, c)) for r, row in enumerate(costs) for c, cost in enumerate(row))[1]]
    barred = count * max(map(max, costs)) + 1
    square = [[*row, *[0] * (rows - count)] for row in costs]
    square += [[0] * columns + [barred] * (rows - count)] * (columns - count)
    winners = _auction(square)
    return sorted((row, column) for column, row in enumerate(winners[:columns]) if row < rows)


def _auction(costs: list[list[int]]) -> list[int]:
    """Return the row that wins each column: Bertsekas's auction, with ε-scaling.

    A bidder takes its cheapest column at today's prices, and raises that price until its
    second choice is better by ε. The outcome is within nε of the cheapest, so with the costs
    multiplied by n + 1 and a last ε of 1, it is the cheapest.
    """
    size = len(costs)
    scaled = [[cost * (size + 1) for cost in row] for row in costs]
    prices = [0] * size
    epsilon = max(map(max, scaled))
    while True:
        epsilon = max(1, epsilon // _EPSILON_SHRINK)
        winners, bidders = [-1] * size, list(range(size))
        while bidders:
            bidder = bidders.pop()
            totals = [cost + price for cost, price in zip(scaled[bidder], prices, strict=True)]
            best, second = sorted(totals)[:2]
            column = totals.index(best)
            prices[column] += second - best + epsilon
            if winners[column] >= 0:
                bidders.append(winners[column])
            winners[column] = bidder
        if epsilon == 1:
            return winners
