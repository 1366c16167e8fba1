// Vector operations of the inner loop: one pass over memory each, with sums in double precision.
#include "vector.h"

namespace {
// Up to this many rows are read side by side, which is twice as fast as one after another.
constexpr long ROWS = 8;
typedef Vector<double> Wide;
constexpr int LANES = Lanes<double>::count;

template <class T> INLINE Wide widen(const T *x)
{
    Wide out;
    UNROLL for (int i = 0; i < LANES; i++) out[i] = x[i];
    return out;
}
template <class T> INLINE void narrow(Wide x, T *out) { UNROLL for (int i = 0; i < LANES; i++) out[i] = x[i]; }
#ifdef __AVX512F__
INLINE void narrow(Wide x, float *out) { _mm256_storeu_ps(out, _mm512_maskz_cvtpd_ps(0xFF, x)); }
INLINE Wide widen(const float *x) { return _mm512_maskz_cvtps_pd(0xFF, _mm256_loadu_ps(x)); }
#elif defined(__AVX__)
INLINE void narrow(Wide x, float *out) { _mm_storeu_ps(out, _mm256_cvtpd_ps(x)); }
INLINE Wide widen(const float *x) { return _mm256_cvtps_pd(_mm_loadu_ps(x)); }
#endif

template <class T, int Rows> void dots(long size, long rows, const T *matrix, const T *x, double *out)
{
    if constexpr (Rows > 1)
        if (rows < Rows) return dots<T, Rows - 1>(size, rows, matrix, x, out);
    constexpr int CHAINS = Rows > 4 ? 1 : Rows > 2 ? 2 : 4;
    Wide sum[Rows][CHAINS] = {};
    long p = 0;
    for (; p + 4 * LANES <= size; p += 4 * LANES)
        UNROLL for (int u = 0; u < 4; u++)
            UNROLL for (int r = 0; r < Rows; r++)
                sum[r][u % CHAINS] += widen(matrix + r * size + p + LANES * u) * widen(x + p + LANES * u);
    for (int r = 0; r < Rows; r++) {
        out[r] = 0;
        for (long i = p; i < size; i++) out[r] += double(matrix[r * size + i]) * x[i];
        for (int u = 0; u < LANES * CHAINS; u++) out[r] += sum[r][u / LANES][u % LANES];
    }
    if (rows > Rows) dots<T, ROWS>(size, rows - Rows, matrix + Rows * size, x, out + Rows);
}

// out = keep * base + weights . matrix, where keep = 0 discards whatever `base` holds.
template <class T>
void combine(long size, long rows, const double *weights, const T *matrix, double keep,
             const T *base, T *out)
{
    long p = 0;
    for (; p + 4 * LANES <= size; p += 4 * LANES) {
        Wide sum[4] = {};
        if (keep) UNROLL for (int u = 0; u < 4; u++) sum[u] = keep * widen(base + p + LANES * u);
        for (long r = 0; r < rows; r++)
            UNROLL for (int u = 0; u < 4; u++) sum[u] += weights[r] * widen(matrix + r * size + p + LANES * u);
        UNROLL for (int u = 0; u < 4; u++) narrow(sum[u], out + p + LANES * u);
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
