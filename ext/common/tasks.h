/* Threads that share the tasks of one kernel call, without the GIL. base/threads/pool.py's `together` starts them.

   Tasks are numbered, and taken in that order. They come in rounds, and a task waits for all those of earlier rounds:

       task = take_task(board)
       while task < tasks:
           await_tasks(board, first task of its round)
           ...
           finish_task(board)
           task = take_task(board)

   A thread waits only for tasks that another has begun, so any number of threads will finish, however late they come. */
#ifndef SELLTHROUGH_CREW_H
#define SELLTHROUGH_CREW_H

#include <stdint.h>

#if defined(_MSC_VER)
#define WIN32_LEAN_AND_MEAN
#include <windows.h>
#define COUNT_ONE(counter) (InterlockedIncrement64(counter) - 1)
#define READ_COUNT(counter) InterlockedOr64(counter, 0)
#define GIVE_WAY() SwitchToThread()
#else
#include <sched.h>
#define COUNT_ONE(counter) __atomic_fetch_add(counter, 1, __ATOMIC_ACQ_REL)
#define READ_COUNT(counter) __atomic_load_n(counter, __ATOMIC_ACQUIRE)
#define GIVE_WAY() sched_yield()
#endif

enum { TASKS_TAKEN = 0, TASKS_FINISHED = 16 };

static inline int64_t take_task(int64_t *board) { return COUNT_ONE(board + TASKS_TAKEN); }

static inline void finish_task(int64_t *board) { (void)COUNT_ONE(board + TASKS_FINISHED); }

/* Waking from sleep takes longer than most tasks, so this spins, but lets any other thread that wants the core run. */
static inline void await_tasks(int64_t *board, int64_t count) {
    for (int64_t spins = 0; READ_COUNT(board + TASKS_FINISHED) < count; spins++)
        if (spins > 2000) GIVE_WAY();
}

#endif
