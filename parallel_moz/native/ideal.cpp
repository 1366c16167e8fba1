// The ideal term: a sum over orientations at every grid point. See functional/ideal.py.
#include "vector.h"

namespace {
constexpr int WIDE = 4, CHUNK = 64;

// Orientations come in pairs related by inversion, t = even ± odd, which halves the products.
// Moments are visited in `order`: the `even` ones first, the number density first of all.
template <class T> struct Rule {
    int moments, even, pairs;
    const int32_t *order;
    const T *nodes, *weights;  // (pairs, moments) and (pairs, 2)
    T threshold;
    int terms;
};

// The closure, times a weight: exp(t) up to the threshold, its Taylor polynomial beyond.
// Replaces t by g - 1, or by g' for the Hessian, and adds (terms + 1)(Z - g) to `tail`.
template <class T, bool Hessian, bool Linear>
INLINE void closure(Vector<T> *t, Vector<T> threshold, int terms, T weight, Vector<T> *tail)
{
    Vector<T> beyond[WIDE];
    UNROLL for (int u = 0; u < WIDE; u++) {
        const Vector<T> capped = smaller(t[u], threshold);
        beyond[u] = t[u] - capped, t[u] = larger(capped, splat(T(-60)));
    }
    exponentiate<T, WIDE>(t);
    UNROLL for (int u = 0; u < WIDE; u++) {
        Vector<T> slope = weight * t[u], term = slope * beyond[u];
        if (!Linear)
            for (int n = 2; n <= terms; n++) slope += term, term *= beyond[u] * (T(1) / n);
        t[u] = Hessian ? slope : (slope - weight) + term;
        if (!Hessian) tail[u] += term * beyond[u];
    }
}

// out[r] = or += Σ_k a[r across + k along] x[k], for a few rows whose sums stay in registers.
template <class T, int Rows, bool Add>
INLINE void tile(const T *a, int across, int along, int count, Vector<T> (*x)[WIDE],
                 Vector<T> (*out)[WIDE])
{
    Vector<T> sum[Rows][WIDE];
    UNROLL for (int r = 0; r < Rows; r++)
        UNROLL for (int u = 0; u < WIDE; u++) sum[r][u] = Add ? out[r][u] : Vector<T>{};
    for (int k = 0; k < count; k++)
        UNROLL for (int u = 0; u < WIDE; u++)
            UNROLL for (int r = 0; r < Rows; r++) sum[r][u] += a[r * across + k * along] * x[k][u];
    UNROLL for (int r = 0; r < Rows; r++)
        UNROLL for (int u = 0; u < WIDE; u++) out[r][u] = sum[r][u];
}

template <class T, bool Add>
__attribute__((noinline)) void product(const T *a, int rows, int across, int along, int count,
                                       Vector<T> (*x)[WIDE], Vector<T> (*out)[WIDE])
{
    int r = 0;
    for (; r + 3 <= rows && rows - r != 4; r += 3)
        tile<T, 3, Add>(a + r * across, across, along, count, x, out + r);
    for (; r + 2 <= rows; r += 2) tile<T, 2, Add>(a + r * across, across, along, count, x, out + r);
    if (r < rows) tile<T, 1, Add>(a + r * across, across, along, count, x, out + r);
}

// f = <(g - 1) f> and z = <Z - 1> over orientations; or, for the Hessian, f = <g' f (f . v)>.
template <class T, bool Hessian, bool Linear>
INLINE void average(const Rule<T> &rule, Vector<T> (*t)[WIDE], Vector<T> (*v)[WIDE],
                    Vector<T> (*f)[WIDE], Vector<T> *z)
{
    const int m = rule.moments, even = rule.even, odd = m - even, terms = rule.terms;
    const Vector<T> threshold = splat(rule.threshold);
    Vector<T> sums[CHUNK][WIDE], differences[CHUNK][WIDE], v_even[CHUNK][WIDE], v_odd[CHUNK][WIDE];
    Vector<T> tail[WIDE] = {};
    for (int start = 0; start < rule.pairs; start += CHUNK) {
        const int count = smaller(CHUNK, rule.pairs - start);
        const T *nodes = rule.nodes + (long)start * m, *weights = rule.weights + 2 * start;
        product<T, false>(nodes, count, m, 1, even, t, sums);
        product<T, false>(nodes + even, count, m, 1, odd, t + even, differences);
        if (Hessian) {
            product<T, false>(nodes, count, m, 1, even, v, v_even);
            product<T, false>(nodes + even, count, m, 1, odd, v + even, v_odd);
        }
        for (int k = 0; k < count; k++) {
            Vector<T> up[WIDE], down[WIDE];
            UNROLL for (int u = 0; u < WIDE; u++) up[u] = sums[k][u] + differences[k][u];
            closure<T, Hessian, Linear>(up, threshold, terms, weights[2 * k], tail);
            UNROLL for (int u = 0; u < WIDE; u++) down[u] = sums[k][u] - differences[k][u];
            closure<T, Hessian, Linear>(down, threshold, terms, weights[2 * k + 1], tail);
            UNROLL for (int u = 0; u < WIDE; u++) {
                if (Hessian) up[u] *= v_even[k][u] + v_odd[k][u], down[u] *= v_even[k][u] - v_odd[k][u];
                sums[k][u] = up[u] + down[u], differences[k][u] = up[u] - down[u];
            }
        }
        product<T, true>(nodes, even, 1, m, count, sums, f);
        product<T, true>(nodes + even, odd, 1, m, count, differences, f + even);
    }
    UNROLL for (int u = 0; u < WIDE; u++) z[u] = f[0][u] + tail[u] / T(terms + 1);
}

// Without Hessian, `io` holds the reaction on entry and F - F0 on return, and `reaction` is `io`.
// With it, `io` holds a direction on entry and the Hessian's product with it on return.
template <class T, bool Hessian, bool Linear>
double sweep(const Rule<T> &rule, long points, long stride, T density, T core, const T *field,
             const T *reaction, T *io, T *energy_map)
{
    constexpr int BLOCK = WIDE * Lanes<T>::count;
    const int m = rule.moments;
    Vector<T> t[m][WIDE], gamma[m][WIDE], v[m][WIDE], f[m][WIDE];
    memset(gamma, 0, sizeof gamma);
    double energy = 0;
    for (long p = 0; p < points; p += BLOCK) {
        const long count = smaller<long>(BLOCK, points - p);
        Vector<T> z[WIDE] = {}, wall[WIDE];
        copy_in<BLOCK>(wall, field + p, count);
        bool open = false;
        for (int i = 0; i < count; i++) open |= field[p + i] > core;
        memset(f, 0, sizeof f);
        if (open) {
            for (int c = 0; c < m; c++) {
                const long at = rule.order[c] * stride + p;
                copy_in<BLOCK>(t[c], field + at, count);
                copy_in<BLOCK>(gamma[c], reaction + at, count);
                if (Hessian) copy_in<BLOCK>(v[c], io + at, count);
                UNROLL for (int u = 0; u < WIDE; u++) t[c][u] += gamma[c][u];
                for (int i = BLOCK; i < 2 * BLOCK; i += BLOCK / 2)
                    __builtin_prefetch(field + at + i), __builtin_prefetch(reaction + at + i);
            }
            average<T, Hessian, Linear>(rule, t, v, f, z);
        }
        Vector<T> local[WIDE];
        UNROLL for (int u = 0; u < WIDE; u++) {
            const auto inside = wall[u] <= core;
            const Vector<T> scale = inside ? Vector<T>{} : splat(density);
            Vector<T> sum = gamma[0][u] - z[u];
            for (int c = 0; c < m; c++) sum += gamma[c][u] * f[c][u], f[c][u] *= scale;
            if (!Hessian) f[0][u] += scale - density;
            local[u] = inside ? splat(density) : density * sum;
        }
        for (int c = 0; c < m; c++) copy_out<BLOCK>(io + rule.order[c] * stride + p, f[c], count);
        if (Hessian) continue;
        T values[BLOCK];
        copy_in<BLOCK>(values, (const T *)local, count);
        double partial[4] = {};
        for (int i = 0; i < BLOCK; i += 4)
            for (int u = 0; u < 4; u++) partial[u] += values[i + u];
        energy += (partial[0] + partial[1]) + (partial[2] + partial[3]);
        if (energy_map)
            for (int i = 0; i < count; i++) energy_map[p + i] += values[i];
    }
    return energy;
}
}  // namespace

#define DEFINE(S, T)                                                                               \
    EXPORT double ideal_##S(long points, long stride, long moments, long even, long pairs,         \
                            const int32_t *order, const T *nodes, const T *weights,                \
                            double threshold, long terms, double density, double core,             \
                            const T *field, const T *reaction, T *io, T *energy_map)               \
    {                                                                                              \
        Rule<T> rule{int(moments), int(even), int(pairs), order, nodes, weights, T(threshold),     \
                     int(terms)};                                                                  \
        auto run = reaction != io ? (terms == 1 ? sweep<T, true, true> : sweep<T, true, false>)    \
                                  : (terms == 1 ? sweep<T, false, true> : sweep<T, false, false>); \
        return run(rule, points, stride, density, core, field, reaction, io, energy_map);          \
    }
BOTH_PRECISIONS(DEFINE)
