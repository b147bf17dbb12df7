"""Time steps over a lineup's stock states.

A state's number has one digit for each limited product, its stock, and a sale of product j takes strides[j] from it.
"""

from libc.math cimport INFINITY, exp, fabs, lgamma, log, sqrt
from libc.stdint cimport int64_t

# Dormand and Prince's pair of orders 5 and 4. The last stage is the new value, and its slope starts the next step.
cdef double[6][6] STAGES = [
    [1 / 5.0, 0, 0, 0, 0, 0],
    [3 / 40.0, 9 / 40.0, 0, 0, 0, 0],
    [44 / 45.0, -56 / 15.0, 32 / 9.0, 0, 0, 0],
    [19372 / 6561.0, -25360 / 2187.0, 64448 / 6561.0, -212 / 729.0, 0, 0],
    [9017 / 3168.0, -355 / 33.0, 46732 / 5247.0, 49 / 176.0, -5103 / 18656.0, 0],
    [35 / 384.0, 0, 500 / 1113.0, 125 / 192.0, -2187 / 6784.0, 11 / 84.0],
]
cdef double[7] ERROR = [71 / 57600.0, 0, -71 / 16695.0, 71 / 1920.0, -17253 / 339200.0, 22 / 525.0, -1 / 40.0]
cdef double NEGLIGIBLE = 1e-19  # a path less likely than this is dropped


def advance(const double[::1] values, const double[:, ::1] slopes, int stage, double step, double[::1] values_out):
    """The values at which slopes[stage] is to be taken, for stages 1 to 6."""
    cdef Py_ssize_t state, earlier
    cdef double slope
    with nogil:
        for state in range(values.shape[0]):
            slope = 0
            for earlier in range(stage):
                slope += STAGES[stage - 1][earlier] * slopes[earlier, state]
            values_out[state] = values[state] + step * slope


def step_error(const double[:, ::1] slopes, double step):
    """The largest difference between the step's two orders."""
    cdef Py_ssize_t state, stage
    cdef double error, largest = 0
    with nogil:
        for state in range(slopes.shape[1]):
            error = 0
            for stage in range(7):
                error += ERROR[stage] * slopes[stage, state]
            largest = max(largest, fabs(error))
    return step * largest


def full_costs(
    const double[::1] values, const int64_t[::1] offers, const int64_t[::1] limited, const int64_t[::1] strides,
    const double[::1] costs, Py_ssize_t first, double[:, ::1] costs_out,
):
    """For the states from `first`, each product's cost plus the value that a sale gives up: infinite if it is sold out.

    Bit j of a state's offer says whether the product limited[j] is in stock.
    """
    cdef Py_ssize_t row, state, j
    with nogil:
        for row in range(costs_out.shape[0]):
            state = first + row
            for j in range(costs.shape[0]):
                costs_out[row, j] = costs[j]
            for j in range(limited.shape[0]):
                if offers[state] >> j & 1:
                    costs_out[row, limited[j]] += values[state] - values[state - strides[j]]
                else:
                    costs_out[row, limited[j]] = INFINITY


cdef inline double poisson(double count, double mean) noexcept nogil:
    return exp(count * log(mean) - mean - lgamma(count + 1))


cdef inline Py_ssize_t add(
    double *chances, int64_t *live, Py_ssize_t count, int64_t state, double chance
) noexcept nogil:
    """Add to a state's chance, listing the state if it is new. Returns the length of the list."""
    if chance > NEGLIGIBLE:
        if chances[state] == 0:
            live[count] = state
            count += 1
        chances[state] += chance
    return count


def hold(
    const int64_t[::1] starts, const double[::1] chances, const double[:, :, ::1] demand, const int64_t[::1] offers,
    const int64_t[::1] strides, double most_visits, double[:, ::1] room, int64_t[:, ::1] lists,
    double[::1] chances_out, double[:, ::1] time_out,
):
    """Follow each start through a period in which prices are held, and demand[start, offer, j] is the mean for j.

    Adds the chances of the states at its end to chances_out, and the part of the period spent with each offer to
    time_out. By uniformisation: events come at one rate, and each is a sale or nothing. `room`, which must be zero,
    and `lists` have two rows of states. Returns the number of states visited, and stops once that is too many.
    """
    cdef Py_ssize_t row, offer, j, k, event, events, count, later, side, state, products = strides.shape[0]
    cdef double rate, total, weight, tail, chance, sold, visits = 0
    with nogil:
        for row in range(starts.shape[0]):
            rate = 1
            for offer in range(demand.shape[1]):
                total = 0
                for j in range(products):
                    total += demand[row, offer, j]
                rate = max(rate, total)
            events = <Py_ssize_t>(rate + 9 * sqrt(rate) + 12)
            visits += 10.0 * events
            if visits > most_visits:
                break
            total = 0
            for event in range(events):
                total += poisson(event, rate)
            tail, side = 1, 0
            count = add(&room[0, 0], &lists[0, 0], 0, starts[row], chances[row])
            for event in range(events):
                weight = poisson(event, rate) / total
                tail, later = max(tail - weight, 0), 0
                for k in range(count):
                    state = lists[side, k]
                    chance, offer, sold = room[side, state], offers[state], 0
                    room[side, state] = 0
                    chances_out[state] += weight * chance
                    chance /= rate
                    time_out[row, offer] += tail * chance
                    if event == events - 1 or chance * rate * tail < NEGLIGIBLE:
                        continue
                    for j in range(products):
                        if offer >> j & 1:
                            sold += demand[row, offer, j]
                            later = add(
                                &room[1 - side, 0], &lists[1 - side, 0], later, state - strides[j],
                                chance * demand[row, offer, j],
                            )
                    later = add(&room[1 - side, 0], &lists[1 - side, 0], later, state, chance * (rate - sold))
                visits += count
                count, side = later, 1 - side
                if count == 0 or visits > most_visits:
                    break
    return visits
