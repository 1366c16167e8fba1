// Vector operations of the inner loop: one pass over memory each, with sums in double precision.
#include "vector.h"

namespace {
// Up to this many rows are read side by side, which is twice as fast as one after another.
constexpr long ROWS = 8;
typedef double Four __attribute__((vector_size(32)));

template <class T> INLINE Four widen(const T *x) { return Four{x[0], x[1], x[2], x[3]}; }
template <class T> INLINE void narrow(Four x, T *out) { UNROLL for (int i = 0; i < 4; i++) out[i] = x[i]; }
#ifdef __AVX__
INLINE void narrow(Four x, float *out) { _mm_storeu_ps(out, _mm256_cvtpd_ps(x)); }
INLINE Four widen(const float *x) { return _mm256_cvtps_pd(_mm_loadu_ps(x)); }
#endif

template <class T, int Rows> void dots(long size, long rows, const T *matrix, const T *x, double *out)
{
    if constexpr (Rows > 1)
        if (rows < Rows) return dots<T, Rows - 1>(size, rows, matrix, x, out);
    constexpr int CHAINS = Rows > 4 ? 1 : Rows > 2 ? 2 : 4;
    Four sum[Rows][CHAINS] = {};
    long p = 0;
    for (; p + 16 <= size; p += 16)
        UNROLL for (int u = 0; u < 4; u++)
            UNROLL for (int r = 0; r < Rows; r++)
                sum[r][u % CHAINS] += widen(matrix + r * size + p + 4 * u) * widen(x + p + 4 * u);
    for (int r = 0; r < Rows; r++) {
        out[r] = 0;
        for (long i = p; i < size; i++) out[r] += double(matrix[r * size + i]) * x[i];
        for (int u = 0; u < 4 * CHAINS; u++) out[r] += sum[r][u / 4][u % 4];
    }
    if (rows > Rows) dots<T, ROWS>(size, rows - Rows, matrix + Rows * size, x, out + Rows);
}

// out = keep * base + weights . matrix, where keep = 0 discards whatever `base` holds.
template <class T>
void combine(long size, long rows, const double *weights, const T *matrix, double keep,
             const T *base, T *out)
{
    long p = 0;
    for (; p + 16 <= size; p += 16) {
        Four sum[4] = {};
        if (keep) UNROLL for (int u = 0; u < 4; u++) sum[u] = keep * widen(base + p + 4 * u);
        for (long r = 0; r < rows; r++)
            UNROLL for (int u = 0; u < 4; u++) sum[u] += weights[r] * widen(matrix + r * size + p + 4 * u);
        UNROLL for (int u = 0; u < 4; u++) narrow(sum[u], out + p + 4 * u);
    }
    for (; p < size; p++) {
        double sum = keep ? keep * base[p] : 0;
        for (long r = 0; r < rows; r++) sum += weights[r] * matrix[r * size + p];
        out[p] = sum;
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
        return dots<T, ROWS>(size, rows, matrix, x, out), 0;                                       \
    }                                                                                              \
    EXPORT double combine_##S(long size, long rows, const double *weights, const T *matrix,        \
                              double keep, const T *base, T *out)                                  \
    {                                                                                              \
        return combine(size, rows, weights, matrix, keep, base, out), 0;                           \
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
