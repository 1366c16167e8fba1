// Vector operations of the inner loop: one pass over memory each, with sums in double precision.
#include "vector.h"

namespace {
constexpr long SPAN = 1024;

template <class T> void dots(long size, long rows, const T *matrix, const T *x, double *out)
{
    for (long r = 0; r < rows; r++) out[r] = 0;
    for (long p = 0; p < size; p += SPAN)
        for (long r = 0; r < rows; r++) {
            const T *a = matrix + r * size + p, *b = x + p;
            const long count = smaller(SPAN, size - p);
            double sum[16] = {};
            long i = 0;
            for (; i + 16 <= count; i += 16)
                for (int u = 0; u < 16; u++) sum[u] += double(a[i + u]) * double(b[i + u]);
            for (; i < count; i++) sum[0] += double(a[i]) * double(b[i]);
            for (int u = 0; u < 16; u++) out[r] += sum[u];
        }
}

// out = keep * out + weights . matrix, where keep = 0 discards whatever `out` held.
template <class T>
void combine(long size, long rows, const double *weights, const T *matrix, double keep, T *out)
{
    if (rows == 1 && keep) {
        const T old = keep, weight = weights[0];
        for (long i = 0; i < size; i++) out[i] = old * out[i] + weight * matrix[i];
        return;
    }
    for (long p = 0; p < size; p += SPAN) {
        const long count = smaller(SPAN, size - p);
        double sum[SPAN];
        for (long i = 0; i < count; i++) sum[i] = keep ? keep * out[p + i] : 0;
        for (long r = 0; r < rows; r++)
            for (long i = 0; i < count; i++) sum[i] += weights[r] * matrix[r * size + p + i];
        for (long i = 0; i < count; i++) out[p + i] = sum[i];
    }
}

// Between a transform's buffer and the packed band. Run r covers runs[2r + 1] complex values from
// position runs[2r] of the buffer; its first value is scaled by `first` and the others by `rest`.
template <class T, bool Pack>
void move_band(long count, const int64_t *runs, T first, T rest, T *buffer, T *packed)
{
    for (long r = 0; r < count; r++) {
        T *from = Pack ? buffer + 2 * runs[2 * r] : packed, *to = Pack ? packed : buffer + 2 * runs[2 * r];
        const long length = 2 * runs[2 * r + 1];
        for (long i = 0; i < length; i++) to[i] = rest * from[i];
        to[0] = first * from[0], to[1] = first * from[1];
        packed += length;
    }
}
}  // namespace

#define DEFINE(S, T)                                                                               \
    EXPORT double dots_##S(long size, long rows, const T *matrix, const T *x, double *out)         \
    {                                                                                              \
        return dots(size, rows, matrix, x, out), 0;                                                \
    }                                                                                              \
    EXPORT double combine_##S(long size, long rows, const double *weights, const T *matrix,        \
                              double keep, T *out)                                                 \
    {                                                                                              \
        return combine(size, rows, weights, matrix, keep, out), 0;                                 \
    }                                                                                              \
    EXPORT double pack_##S(long count, const int64_t *runs, double first, double rest, T *buffer,  \
                           T *packed)                                                              \
    {                                                                                              \
        return move_band<T, true>(count, runs, first, rest, buffer, packed), 0;                    \
    }                                                                                              \
    EXPORT double unpack_##S(long count, const int64_t *runs, double first, double rest,           \
                             T *buffer, T *packed)                                                 \
    {                                                                                              \
        return move_band<T, false>(count, runs, first, rest, buffer, packed), 0;                   \
    }
BOTH_PRECISIONS(DEFINE)

EXPORT int has_avx2()
{
#ifdef __x86_64__
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
    return 0;
#endif
}
