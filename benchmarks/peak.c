/* This core's peak: independent multiply-adds on the widest vectors, with nothing to load. Built with -march=native. */
#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif
#define CHAINS 12
typedef double vector __attribute__((vector_size(8 * LANES)));

/* Returns how many were done. */
double multiply_adds(long rounds, double factor, double *out) {
    vector sum[CHAINS], scale = (vector){0} + factor;
    for (int c = 0; c < CHAINS; c++) sum[c] = scale * (double)c;
    for (long r = 0; r < rounds; r++)
#pragma GCC unroll 12
        for (int c = 0; c < CHAINS; c++) sum[c] = sum[c] * scale + scale;
    for (int c = 0; c < CHAINS; c++)
        for (int lane = 0; lane < LANES; lane++) *out += sum[c][lane];
    return (double)rounds * CHAINS * LANES;
}
