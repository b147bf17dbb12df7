/* A board for tasks.h whose tasks are offered a few at a time, to threads that stand by in between. */
#ifndef SELLTHROUGH_STANDBY_H
#define SELLTHROUGH_STANDBY_H

#include "tasks.h"

#if defined(_MSC_VER)
#define SET_COUNT(counter, count) InterlockedExchange64(counter, count)
#define COUNT_ON_FROM(counter, seen) (InterlockedCompareExchange64(counter, (seen) + 1, seen) == (seen))
#else
#define SET_COUNT(counter, count) __atomic_store_n(counter, count, __ATOMIC_RELEASE)
#define COUNT_ON_FROM(counter, seen) __sync_bool_compare_and_swap(counter, seen, (seen) + 1)
#endif

enum { TASKS_OFFERED = 32, STANDBY_BOARD = 48, NO_TASK = -1, DISMISSED = -2 };

/* Offer all tasks below this number, or with DISMISSED end the offer for good. */
static inline void offer_tasks(int64_t *board, int64_t end) { SET_COUNT(board + TASKS_OFFERED, end); }

/* A task, or DISMISSED, or unless it `waits` NO_TASK. A thread holds none while it waits, and so delays nobody. */
static inline int64_t claim_task(int64_t *board, int waits) {
    for (int64_t spins = 0;; spins++) {
        const int64_t task = READ_COUNT(board + TASKS_TAKEN), end = READ_COUNT(board + TASKS_OFFERED);
        if (end == DISMISSED) return DISMISSED;
        if (task < end) {
            if (COUNT_ON_FROM(board + TASKS_TAKEN, task)) return task;
        } else if (!waits) {
            return NO_TASK;
        } else if (spins > 2000) {
            GIVE_WAY();
        }
    }
}

#endif
