/* Threads that share the tasks of one kernel call, without the GIL. base/parallel/threads.py's `together` starts them.

   Tasks are numbered, and taken in that order. They come in rounds, and a task waits for all those of earlier rounds:

       task = take_task(counters)
       while task < tasks:
           await_tasks(counters, first task of its round)
           ...
           finish_task(counters)
           task = take_task(counters)

   A thread waits only for tasks that another has begun, so any number of threads will finish, however late they come. */
#ifndef SELLTHROUGH_TASKS_H
#define SELLTHROUGH_TASKS_H

#include <stdint.h>

#if defined(_WIN32)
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

enum { TASKS_TAKEN = 0, THREADS_JOINED = 1, TASKS_FINISHED = 16 };

static inline int64_t take_task(int64_t *counters) { return COUNT_ONE(counters + TASKS_TAKEN); }

/* 0 for the first thread that asks, then 1, and so on. */
static inline int64_t thread_number(int64_t *counters) { return COUNT_ONE(counters + THREADS_JOINED); }

static inline void finish_task(int64_t *counters) { (void)COUNT_ONE(counters + TASKS_FINISHED); }

/* Waking from sleep takes longer than most tasks, so this spins, but lets any other thread that wants the core run. */
static inline void await_tasks(int64_t *counters, int64_t count) {
    for (int64_t spins = 0; READ_COUNT(counters + TASKS_FINISHED) < count; spins++)
        if (spins > 2000) GIVE_WAY();
}

#endif
