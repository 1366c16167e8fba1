// Vectors held in 16 bits a value, as the upper half of a float. See solvers/history.py.
#include "vector.h"

namespace {
// A block of a full vector stays in the first-level cache while every row passes over it.
constexpr long BLOCK = 1024, LANES = 32;

INLINE float widened(uint16_t half)
{
    const uint32_t bits = uint32_t(half) << 16;
    float value;
    return memcpy(&value, &bits, 4), value;
}

INLINE uint16_t narrowed(float value)
{
    uint32_t bits;
    return memcpy(&bits, &value, 4), (bits + 0x8000) >> 16;
}

// change = now - last, and then last = now.
template <class T> void remember(long size, const T *__restrict now, T *__restrict last, uint16_t *__restrict change)
{
    for (long i = 0; i < size; i++) change[i] = narrowed(now[i] - last[i]), last[i] = now[i];
}

// out[r] is row r's inner product with x, and out[rows + r] that with the row `newest`.
template <class T> void dots(long size, long rows, const uint16_t *matrix, long newest, const T *x, double *out)
{
    for (long r = 0; r < 2 * rows; r++) out[r] = 0;
    for (long p = 0; p < size; p += BLOCK) {
        const long count = smaller(BLOCK, size - p), whole = count / LANES * LANES;
        T other[BLOCK];
        for (long i = 0; i < count; i++) other[i] = widened(matrix[newest * size + p + i]);
        for (long r = 0; r < rows; r++) {
            const uint16_t *row = matrix + r * size + p;
            T first[LANES] = {}, second[LANES] = {};
            for (long i = 0; i < whole; i += LANES) {
                __builtin_prefetch(row + i + BLOCK, 0, 2);
                _Pragma("GCC unroll 1") for (long u = 0; u < LANES; u++) {
                    const T value = widened(row[i + u]);
                    first[u] += value * x[p + i + u], second[u] += value * other[i + u];
                }
            }
            for (long i = whole; i < count; i++)
                first[0] += widened(row[i]) * x[p + i], second[0] += widened(row[i]) * other[i];
            for (long width = LANES / 2; width >= 4; width /= 2)
                for (long u = 0; u < width; u++) first[u] += first[u + width], second[u] += second[u + width];
            for (long u = 0; u < 4; u++) out[r] += first[u], out[rows + r] += second[u];
        }
    }
}

// out += share (base + weights . matrix - out)
template <class T>
void combine(long size, long rows, const double *weights, const uint16_t *matrix, const T *base, T share, T *out)
{
    for (long p = 0; p < size; p += BLOCK) {
        const long count = smaller(BLOCK, size - p);
        T sum[BLOCK] = {};
        for (long r = 0; r < rows; r++) {
            const uint16_t *row = matrix + r * size + p;
            const T weight = weights[r];
            for (long i = 0; i < BLOCK; i += 32) __builtin_prefetch(row + i + BLOCK, 0, 2);
            for (long i = 0; i < count; i++) sum[i] += weight * widened(row[i]);
        }
        for (long i = 0; i < count; i++) out[p + i] += share * ((base[p + i] - out[p + i]) + sum[i]);
    }
}
}  // namespace

#define DEFINE(S, T)                                                                               \
    EXPORT double half_remember_##S(long size, const T *now, T *last, uint16_t *change)            \
    {                                                                                              \
        return remember(size, now, last, change), 0;                                               \
    }                                                                                              \
    EXPORT double half_dots_##S(long size, long rows, const uint16_t *matrix, long newest,         \
                                const T *x, double *out)                                           \
    {                                                                                              \
        return dots(size, rows, matrix, newest, x, out), 0;                                        \
    }                                                                                              \
    EXPORT double half_combine_##S(long size, long rows, const double *weights,                    \
                                   const uint16_t *matrix, const T *base, double share, T *out)    \
    {                                                                                              \
        return combine(size, rows, weights, matrix, base, T(share), out), 0;                       \
    }
BOTH_PRECISIONS(DEFINE)
