/* Nothing but independent multiply-adds on registers: the most that one core can do. */
typedef double vec __attribute__((vector_size(8 * LANES)));

/* Enough to cover a latency of four cycles on two ports, within sixteen registers. */
enum { CHAINS = 12 };

/* Returns the number of multiply-adds. `sink` keeps the compiler from leaving them out. */
double multiply_add(long rounds, double factor, double *sink)
{
    vec sum[CHAINS];
    const vec a = factor - (vec){0}, b = 1 - a;
    for (int c = 0; c < CHAINS; c++) sum[c] = (c + factor) - (vec){0};
    for (long i = 0; i < rounds; i++) {
#pragma GCC unroll 12
        for (int c = 0; c < CHAINS; c++) sum[c] = sum[c] * a + b;
    }
    for (int c = 0; c < CHAINS; c++)
        for (int lane = 0; lane < LANES; lane++) *sink += sum[c][lane];
    return (double)rounds * CHAINS * LANES;
}
