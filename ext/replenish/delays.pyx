"""What putting off the last unit of an order saves and risks. replenish/solver/order_bound.py has the proof.

`terms` has each period's (unit cost, holding cost, shortage cost, largest order).
"""

from libc.math cimport INFINITY, fabs, pow


cdef enum:
    LONGEST = 100_000  # periods of delay that are tried on an endless horizon


cdef struct Delay:
    Py_ssize_t stop  # the period by which the replacement has arrived
    double loss, risk
    double extra  # the units that repay one more order cost


def unsold_losses(list terms, dict lead_chances, double discount, double salvage):
    """What a unit loses if it never sells before a finite horizon, for each period in which it can be ordered."""
    cdef Py_ssize_t period, lead, periods = len(terms)
    cdef double cost, loss, chance, worth = salvage
    resale, losses = [worth], {}  # the first by the periods left
    for period in reversed(range(periods)):
        worth = discount * worth - <double>terms[period][1]
        resale.append(worth)
    for period in range(periods):
        if terms[period][3]:
            loss = cost = terms[period][0]
            for lead, chance in lead_chances.items():
                loss -= chance * pow(discount, lead) * <double>resale[periods - lead - period]
            losses[period] = loss if fabs(loss) > 1e-12 * cost else 0.0
    return losses


cdef class Delays:
    """The ways to put off a unit. `spreads` has each period's demand, and `lost_price` is what a shortage forgoes."""

    cdef list terms, spreads
    cdef Py_ssize_t lead, searched
    cdef double discount, order_cost, salvage, lost_price
    cdef bint endless, backlog

    def __init__(self, problem, Py_ssize_t lead, list terms, list spreads, double lost_price):
        self.terms, self.spreads, self.lead, self.lost_price = terms, spreads, lead, lost_price
        self.discount, self.order_cost, self.salvage = problem.discount, problem.order_cost, problem.salvage
        self.endless, self.backlog = problem.endless, problem.backlog

    def windows(self, dict unsold, bint steady):
        """Return, for the periods of `unsold` losses, the (start, stop, chance, extra) that between them bound all.

        No order at `start` goes more than `extra` past what the demand until `stop` exceeds with that chance.
        Where periods are `steady`, or all alike, so are their delays, until the search for one meets the end.
        """
        cdef Py_ssize_t period, start, resume = 0, periods = len(self.terms)
        cdef double loss, later
        cdef Delay delay
        cdef bint last
        found = []
        for period, loss in unsold.items():
            if period < resume or loss < 0:
                continue
            delay = self.best(period, loss)
            resume = (periods - 1 - self.searched + period) * steady
            last = delay.stop == periods and not self.endless and not delay.extra
            if last:  # this window holds all the later ones
                for start, later in unsold.items():
                    if start >= period and later >= 0:
                        delay.loss = min(delay.loss, later)
            found.append((period, delay.stop, delay.loss / delay.risk if delay.risk else 1.0, delay.extra))
            if last:
                break
        return found

    cdef Delay best(self, Py_ssize_t start, double unsold):
        """The delay that gives the lowest level, judged by mean demand. The last period tried is left in `searched`.

        Any delay gives a valid bound, so the choice affects only how tight it is.
        """
        cdef Py_ssize_t period, wait, periods = len(self.terms), arrival = start + self.lead
        cdef Delay best = Delay(arrival + 1, 0, 1, 0)
        cdef double holding_cost, shortage_cost, closing, loss, extra, lowest = INFINITY
        cdef double held = 0, risk = 0, sale = 0, load = 0
        for period in range(arrival, arrival + LONGEST if self.endless else periods):
            self.searched, wait = period, period + 1 - arrival
            _, holding_cost, shortage_cost, _ = self.terms[period % periods]
            held += pow(self.discount, period - start) * holding_cost
            load += <double>self.spreads[period % periods].largest_mean
            if self.backlog:
                risk += holding_cost + shortage_cost
            else:
                risk, sale = risk + holding_cost, max(sale, shortage_cost + self.lost_price)
            if period + 1 == periods and not self.endless:
                closing = max(<double>self.terms[period][0] * self.backlog - self.salvage, 0)
                return best if lowest <= load else Delay(periods, unsold, risk + sale + closing, 0)
            later = self.terms[(start + wait) % periods]
            loss = <double>self.terms[start][0] + held - pow(self.discount, wait) * <double>later[0]
            if later[3] and loss > 0:
                extra = 2 * self.order_cost / loss  # with an order cost, half of the loss goes to repaying it
                if load + extra < lowest:
                    best, lowest = Delay(period + 1, loss / 2 if extra else loss, risk + sale, extra), load + extra
            if lowest <= load + 1:
                break
        return best
