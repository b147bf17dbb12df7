/* Macros that turn short loops, of a size known when compiling, into a few vector instructions. */
#ifndef SELLTHROUGH_EACH_H
#define SELLTHROUGH_EACH_H

/* A BODY is compiled twice by its caller, once with a constant size, so that the usual case stays in registers. */
#if defined(__GNUC__)
#define EACH(at, count) _Pragma("omp simd") for (int at = 0; at < (count); at++)
#define BODY static inline __attribute__((always_inline))
#else
#define EACH(at, count) for (int at = 0; at < (count); at++)
#define BODY static inline
#endif

#endif
