// What only the processor can answer or do. See native/builds.py and parallel/exchange.py.
#include "vector.h"

#ifdef __x86_64__
#define HAS(feature) __builtin_cpu_supports(feature)
#else
#define HAS(feature) 0
#endif

// Each names the instructions that setup.py allows in its build.
EXPORT int has_avx2() { return HAS("avx2") && HAS("fma"); }
EXPORT int has_avx512()
{
    return has_avx2() && HAS("avx512f") && HAS("avx512dq") && HAS("avx512bw") && HAS("avx512vl");
}

// Other cores see every read and write before this call as done before any that follows it.
EXPORT void memory_fence() { __atomic_thread_fence(__ATOMIC_SEQ_CST); }
