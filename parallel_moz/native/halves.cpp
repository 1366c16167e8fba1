// Vectors held in 16 bits a value, as the upper half of a float. See solvers/history.py.
//
// A word holds two values that are a vector apart, so that neither has to change its lane. A row is
// padded to whole BLOCKs. Each row is read a block at a time, while the full vectors' blocks stay in
// the first-level cache.
#include "shuffles.h"

namespace {
typedef Vector<float> V;
typedef uint32_t Words __attribute__((vector_size(sizeof(V))));
constexpr long L = Lanes<float>::count, BLOCK = 256, WORDS = BLOCK / L / 2;

INLINE V first_of(Words w) { return (V)(w << 16); }
INLINE V second_of(Words w) { return (V)(w & 0xFFFF0000u); }
INLINE Words narrowed(V first, V second) { return ((Words)first + 0x8000) >> 16 | (((Words)second + 0x8000) & 0xFFFF0000u); }

// Block b of a row. The one after the next is fetched meanwhile.
INLINE Words *block_of(uint16_t *matrix, long blocks, long row, long b)
{
    uint16_t *at = matrix + (row * blocks + b) * BLOCK;
    fetch_values(at + 2 * BLOCK, BLOCK);
    return (Words *)at;
}

INLINE void narrow(const V *values, Words *words)
{
    for (long i = 0; i < WORDS; i++) words[i] = narrowed(values[2 * i], values[2 * i + 1]);
}

INLINE void widen(const Words *words, V *values)
{
    for (long i = 0; i < WORDS; i++) values[2 * i] = first_of(words[i]), values[2 * i + 1] = second_of(words[i]);
}

// Adds a block's inner products with two others to `sums`. In double precision they are summed in it
// throughout, so that the ranks' order of summing does not show.
INLINE void add_products(const Words *row, const float *x, const V *change, V *sums)
{
    V part[4] = {};
    UNROLL for (long i = 0; i < WORDS; i++) {
        const V first = first_of(row[i]), second = second_of(row[i]);
        part[0] += first * load(x + 2 * i * L), part[1] += second * load(x + 2 * i * L + L);
        part[2] += first * change[2 * i], part[3] += second * change[2 * i + 1];
    }
    sums[0] += part[0] + part[1], sums[1] += part[2] + part[3];
}
INLINE void add_products(const Words *row, const double *x, const V *change, Vector<double> *sums)
{
    V singles[2 * WORDS];
    double values[BLOCK], other[BLOCK];
    widen(row, singles);
    for (long i = 0; i < BLOCK; i++) values[i] = ((const float *)singles)[i], other[i] = ((const float *)change)[i];
    Vector<double> part[2] = {};
    for (long i = 0; i < BLOCK; i += L / 2) part[0] += load(values + i) * load(x + i), part[1] += load(values + i) * load(other + i);
    sums[0] += part[0], sums[1] += part[1];
}

// Row `newest` becomes now - last, and `last` becomes `now`. Then out[r] is row r's inner product
// with `now`, and out[rows + r] that with the newest row. If `newest` is -1, no row changes.
template <class T> void dots(long size, long rows, uint16_t *matrix, long newest, const T *now, T *last, double *out)
{
    constexpr long RUN = 16;  // blocks that are summed before their sum joins `out`
    const long blocks = (size + BLOCK - 1) / BLOCK;
    Vector<T> sums[2 * rows + 1];
    for (long r = 0; r < 2 * rows; r++) out[r] = 0, sums[r] = Vector<T>{};
    for (long b = 0; b < blocks; b++, now += BLOCK, last += BLOCK) {
        const long count = smaller(BLOCK, size - b * BLOCK);
        alignas(64) T x[BLOCK];
        V change[2 * WORDS];
        for (long i = 0; i < count; i++) x[i] = now[i], ((float *)change)[i] = now[i] - last[i], last[i] = now[i];
        for (long i = count; i < BLOCK; i++) x[i] = ((float *)change)[i] = 0;
        fetch_values(now + 2 * BLOCK, BLOCK), fetch_values(last + 2 * BLOCK, BLOCK);
        if (newest >= 0) {
            Words *const fresh = (Words *)(matrix + (newest * blocks + b) * BLOCK);
            narrow(change, fresh), widen(fresh, change);
        }
        for (long r = 0; r < rows; r++) add_products(block_of(matrix, blocks, r, b), x, change, sums + 2 * r);
        if ((b + 1) % RUN && b + 1 < blocks) continue;
        for (long r = 0; r < 2 * rows; r++) {
            Total<Vector<T>> total;
            total.add(sums[r]), out[r % 2 * rows + r / 2] += total.sum(), sums[r] = Vector<T>{};
        }
    }
}

INLINE void add_scaled(float weight, const Words *row, V *sum)
{
    UNROLL for (long i = 0; i < WORDS; i++) sum[2 * i] += weight * first_of(row[i]), sum[2 * i + 1] += weight * second_of(row[i]);
}
INLINE void add_scaled(double weight, const Words *row, Vector<double> *sum)
{
    V singles[2 * WORDS];
    widen(row, singles);
    for (long i = 0; i < BLOCK; i++) ((double *)sum)[i] += weight * ((const float *)singles)[i];
}

// With target = x - mixing step, row `newest` becomes target - last, and `last` becomes the target.
// Then x += share (target + weights . matrix - x).
template <class T>
void combine(long size, long rows, const double *weights, uint16_t *matrix, long newest, T mixing,
             const T *step, T *last, T share, T *x)
{
    const long blocks = (size + BLOCK - 1) / BLOCK;
    for (long b = 0; b < blocks; b++, step += BLOCK, last += BLOCK, x += BLOCK) {
        const long count = smaller(BLOCK, size - b * BLOCK);
        V change[2 * WORDS];
        Vector<T> sum[BLOCK / Lanes<T>::count] = {};
        for (long i = 0; i < count; i++) {
            const T target = x[i] - mixing * step[i];
            ((float *)change)[i] = target - last[i], last[i] = target;
        }
        for (long i = count; i < BLOCK; i++) ((float *)change)[i] = 0;
        fetch_values(step + 2 * BLOCK, BLOCK), fetch_values(last + 2 * BLOCK, BLOCK), fetch_values(x + 2 * BLOCK, BLOCK);
        if (newest >= 0) narrow(change, (Words *)(matrix + (newest * blocks + b) * BLOCK));
        for (long r = 0; r < rows; r++) add_scaled(T(weights[r]), block_of(matrix, blocks, r, b), sum);
        alignas(64) T values[BLOCK];
        UNROLL for (long i = 0; i < BLOCK; i += Lanes<T>::count) store(values + i, sum[i / Lanes<T>::count]);
        for (long i = 0; i < count; i++) x[i] += share * (values[i] - mixing * step[i]);
    }
}
}  // namespace

#define DEFINE(S, T)                                                                               \
    EXPORT double half_dots_##S(long size, uint16_t *matrix, T *last, long rows, long newest,      \
                                const T *now, double *out)                                         \
    {                                                                                              \
        return dots(size, rows, matrix, newest, now, last, out), 0;                                \
    }                                                                                              \
    EXPORT double half_combine_##S(long size, uint16_t *matrix, T *last, long rows,                \
                                   const double *weights, long newest, double mixing,              \
                                   const T *step, double share, T *x)                              \
    {                                                                                              \
        return combine(size, rows, weights, matrix, newest, T(mixing), step, last, T(share), x), 0; \
    }
BOTH_PRECISIONS(DEFINE)
