# Part of recursion.pyx: which reviews are worked on together. In Python this would take longer than a small season.

def number_pieces(spans, reviews, Py_ssize_t most, holding_on, double credit):
    """Number the pieces of the first of `reviews`, and of as many more as bring the numbers to no more than `most`.

    Pieces with the same demand and holding costs share a number. Return the numbers by review; and by number the demand
    key, and the costs of a unit of average and of leftover stock. A unit that a span leaves earns `credit`.
    """
    cdef bint on_average = holding_on == "average", on_leftover = holding_on == "leftover"
    cdef double cost, held, average, leftover
    cdef Py_ssize_t known
    cdef list pieces
    numbers, by_review, keys, holding = {}, {}, [], []
    for review in reviews:
        pieces, known, own, held = spans[review].pieces, len(keys), [], 0
        for piece in pieces:
            key, cost = piece.demand_key, <double>piece.holding_cost * <double>piece.length
            held += cost
            average, leftover = cost * on_average, held * on_leftover - credit if len(own) == len(pieces) - 1 else 0
            number = numbers.setdefault((key, average, leftover), len(keys))
            own.append(number)
            if number == len(keys):
                keys.append(key)
                holding.append((average, leftover))
        if known and len(keys) > max(known, most):
            return by_review, keys[:known], holding[:known]
        by_review[review] = own
    return by_review, keys, holding


def plan_strips(LadderDemand demand, dict by_review, list stages, PriceMoves moves, Py_ssize_t latest,
                Py_ssize_t earliest, bint given, double fft_cost, double pass_cost, double bound_cost):
    """Choose the reviews, from `latest` toward `earliest`, that one `BackwardPass.run` should solve.

    Return the piece of each, the multiply-adds of one, and whether to bound the prices first. There are none if the
    latest has several pieces, or is quicker by FFT. The costs are for a stock level, as in season/model/step.py.
    """
    if len(by_review[latest]) > 1:
        return [], 0, False
    cdef Py_ssize_t review, count = moves.count
    cdef list own, pieces = [by_review[latest][0]]
    cdef double terms, first = demand.terms(pieces[0]), total = first
    for review in range(latest - 1, earliest - 1, -1):
        own = by_review.get(review)
        if own is None or len(own) > 1 or stages[review] is not stages[latest]:
            break
        terms = demand.terms(own[0])
        if terms > max(first, fft_cost):
            break
        pieces.append(own[0])
        total += terms

    # Prune prices only where the convolutions saved cost well more than computing the bounds.
    cdef double each = total / len(pieces) + pass_cost, saved = 0 if given else typically_skipped(moves.in_runs) * each
    cdef bint searches = demand.bounded or saved * len(pieces) > 2 * len(set(pieces)) * demand.prices * bound_cost
    cdef double work = count * each - saved * searches + moves.passes * pass_cost
    if first > fft_cost and work > count * (fft_cost + pass_cost) + len(stages[latest].taker) * pass_cost:
        return [], 0, False
    return pieces, work * demand.width, searches and saved > 0 and not demand.bounded


cdef double typically_skipped(double prices) noexcept:
    """Estimate how many prices of a ladder the pruned search never evaluates.

    It evaluates a few at each halving of the ladder, and those that are best at a nearby stock level.
    """
    return max(0, prices - 3 * log2(prices + 1) - prices / 32)
