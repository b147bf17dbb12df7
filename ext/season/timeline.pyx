"""Cut time at the reviews, at the periods' ends and wherever the arrival rate changes."""

from libc.math cimport fabs


cdef tuple parts_of(periods, pattern):
    """The parts of periods that have one arrival rate, as (period, length, level), and the times that they lie between.

    A level is a multiple of its period's average rate. `pattern` has the relative rates for all periods or for each.
    """
    cdef Py_ssize_t period, first, last, count
    cdef double whole, total = 0, end = 0
    parts, ends = [], [0.0]
    for period, whole in enumerate(periods):
        rates, first, end = pattern[period if len(pattern) > 1 else 0], 0, end + whole
        count = len(rates)
        if rates.count(rates[0]) == count:
            parts.append((period, whole, 1.0))
            ends.append(end)
            continue
        total = sum(rates)
        for last in range(1, count + 1):
            if last == count or rates[last] != rates[first]:
                parts.append((period, whole * (last - first) / count, rates[first] / total * count))
                ends.append(end - whole * (count - last) / count)
                first = last
    return parts, ends


cdef double snapped(double time, list ends, Py_ssize_t at, double gap):
    """The first of `ends`, from number `at`, that is within `gap` of the time, or else the time itself."""
    while <double>ends[at] < time - gap:
        at += 1
    return ends[at] if fabs(<double>ends[at] - time) <= gap else time


def cut(periods, pattern, reviews, double same_time, tidy):
    """Return each span as (time, length, pieces), and a piece as (period, start, length, level, cut by the pattern).

    With no `reviews` there is one for each part. A review within the share `same_time` of a part's end moves to it,
    which may leave a span with no pieces. `tidy` rounds a length that is found by subtraction.
    """
    cdef list parts, ends
    parts, ends = parts_of(periods, pattern)
    cdef Py_ssize_t review, period, at = 0
    cdef double start, end, until, part, length = 0, now = 0, finish = ends[len(parts)]
    cdef bint finishes
    times, spans = reviews or ends[:len(parts)], []
    for review in range(len(times)):
        start, pieces = now, []
        end = snapped(times[review + 1], ends, at, finish * same_time) if review + 1 < len(times) else finish
        while now < end:
            (period, part, level), until = parts[at], ends[at + 1]
            finishes, until = until <= end, min(until, end)
            length = part if finishes and now == <double>ends[at] else tidy(until - now)
            pieces.append((period, now, length, level, part != <double>periods[period]))
            now, at = until, at + finishes
        spans.append((times[review], length if len(pieces) == 1 else tidy(end - start), pieces))
    return spans
