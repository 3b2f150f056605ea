/* Which builds of the kernels this processor can run. Compiled for the baseline alone. */
#include "kernels.h"

extern const gimt_target gimt_target_avx2, gimt_target_avx512, gimt_target_portable512;

const gimt_target *gimt_supported_target(int index)
{
    const gimt_target *found[4];
    int count = 0;
    /* __builtin_cpu_supports also checks that the system saves the wide registers. */
#ifdef GIMT_HAVE_AVX512
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        found[count++] = &gimt_target_avx512;
#endif
#ifdef GIMT_HAVE_AVX2
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        found[count++] = &gimt_target_avx2;
#endif
    found[count++] = &gimt_target_baseline;
#ifdef GIMT_HAVE_PORTABLE512
    found[count++] = &gimt_target_portable512;
#endif
    return index >= 0 && index < count ? found[index] : NULL;
}
