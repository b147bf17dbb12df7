# Part of logit.pyx: the best prices within ranges. Money is in units of 1 / sensitivity.
#
# Each price is cost + 1 + margin, held to its range and then raised until the product sells no more than its cap. A
# price raised past its range stands for rationing, and earns only the top. So one number, the margin, is to be found.

cdef enum:
    PIECES = 16
    MOST_STEPS = 200
    SHARED_STEPS = 8

cdef double SETTLED = 1e-6  # a step in the margin. The error left in the profit is under its square

cdef struct Item:
    double quality, cost, bottom, top, cap
    double price, shadow, weight
    bint capped


cdef Item *new_items(Py_ssize_t count) except NULL nogil:
    cdef Item *items = <Item *>calloc(count, sizeof(Item))
    if not items:
        with gil:
            raise MemoryError
    return items


cdef double next_margin(Item *items, Py_ssize_t count, double margin, double *profit) noexcept nogil:
    """Set the prices and profit at a margin. Returns a better guess, which is higher just if profit rises with it.

    Without caps the guess is the profit, and this is Dinkelbach's method.
    """
    cdef double room = 1, largest, total, earned = 0, lift = 0
    cdef Item *item
    cdef Py_ssize_t j
    cdef bint more = True
    for j in range(count):
        items[j].price, items[j].capped = min(max(items[j].cost + 1 + margin, items[j].bottom), items[j].top), False
    while more:  # capping a product raises the others' shares, so one that is over its cap stays over it
        largest, more = 0, False
        for j in range(count):
            largest = largest if items[j].capped else max(largest, items[j].quality - items[j].price)
        total = exp(-largest)
        for j in range(count):
            items[j].weight = 0 if items[j].capped else exp(items[j].quality - items[j].price - largest)
            total += items[j].weight
        total /= room
        for j in range(count):
            if items[j].weight > items[j].cap * total and items[j].cap < room:
                items[j].capped, room, more = True, room - items[j].cap, True
    profit[0] = 0
    for j in range(count):
        item = &items[j]
        item.shadow = 0
        if item.capped:
            item.price = max(item.price, item.quality - largest - log(total * item.cap))
            item.shadow = max(min(item.price - 1, item.top) - item.cost - margin, 0)
            profit[0] += item.cap * (min(item.price, item.top) - item.cost)
            lift += item.cap if item.price < item.top else 0
        else:
            earned += item.weight / total * (item.price - item.cost)
    profit[0] += earned
    return (earned + lift) / room


cdef double find_peak(Item *items, Py_ssize_t count, double low, double high, double margin,
                      double *profit) noexcept nogil:
    """Move a `margin` to a maximum of profit. It bisects where the guesses are slow to settle."""
    cdef double guess, last = INFINITY
    cdef int _
    for _ in range(MOST_STEPS):
        guess = next_margin(items, count, margin, profit)
        low, high = (margin, high) if guess > margin else (low, margin)
        if min(fabs(guess - margin), high - low) <= 1e-13 * (1 + fabs(margin)):
            break
        if not (low <= guess <= high and fabs(guess - margin) <= last / 2):
            guess = (low + high) / 2
        last, margin = fabs(guess - margin), guess
    return margin


cdef double best_in_ranges(Item *items, Py_ssize_t count, double high) noexcept nogil:
    """Set the best prices, and return their profit. The margin is at most `high`, its value with no range or cap.

    Profit has one peak, unless a product can be rationed. Then each piece of the interval is tried.
    """
    cdef double low = 0, best = -INFINITY, profit, margin, left, right, kept = high
    cdef bint rising = True, was_rising, rationing = False
    cdef Py_ssize_t j
    for j in range(count):
        low = min(low, items[j].top - items[j].cost)
        rationing |= items[j].cap < 1 and items[j].top < INFINITY
    if not rationing:
        find_peak(items, count, low, high, high, &profit)
        return profit
    right = low
    for j in range(1, PIECES + 1):
        left, right, was_rising = right, low + (high - low) * j / PIECES, rising
        rising = j < PIECES and next_margin(items, count, right, &profit) > right
        if was_rising and not rising:
            margin = find_peak(items, count, left, right, right, &profit)
            if profit > best:
                best, kept = profit, margin
    next_margin(items, count, kept, &profit)
    return profit
