// The ideal term: a sum over orientations at every grid point. See functional/ideal.py.
#include "closure.h"

namespace {
constexpr int WIDE = 4, CHUNK = 32;

// Orientations come in orbits of four, under inversion and a half turn about z. Each only changes
// the sign of some moments, so an orbit's t are sums and differences of four partial products.
// Moments are visited in `order`, by class: even l and m, odd m, odd l, and both odd.
template <class T> struct Rule {
    int moments, orbits;
    const int32_t *order, *edges;  // class c runs from edges[c] to edges[c + 1]
    const T *nodes, *weights;      // (orbits, moments) and (orbits, 4)
    T square, threshold;
    int terms;
};

// Replaces an orbit's t by g - 1, or by g' for the Hessian, times the weights. Adds to the `tail`.
template <class T, bool Hessian, bool Weak>
INLINE void closure(Vector<T> *t, Vector<T> threshold, int terms, const T *weight, Vector<T> &tail)
{
    if (Weak) {
        weak_closure<T, 4>(t);
    } else if (__builtin_expect(!any_above<T, 4>(t, threshold), 1)) {
        raise_twos<T, 4>(t);
    } else {
        Vector<T> tails[4];
        capped_closure<T, 4, Hessian>(t, threshold, terms, tails);
        if (!Hessian) UNROLL for (int i = 0; i < 4; i++) tail += weight[i] * tails[i];
    }
    UNROLL for (int i = 0; i < 4; i++) t[i] = Hessian || Weak ? weight[i] * t[i] : weight[i] * t[i] - weight[i];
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

// From the four classes' parts to an orbit's members, and back.
template <class V> INLINE void butterfly(V *x)
{
    const V a = x[0] + x[1], b = x[0] - x[1], c = x[2] + x[3], d = x[2] - x[3];
    x[0] = a + c, x[1] = b + d, x[2] = a - c, x[3] = b - d;
}

// f = <(g - 1) f> and z = <Z - 1> over orientations; or, for the Hessian, f = <g' f (f . v)>.
// The `next` block's inputs are fetched meanwhile, a few at a time: all at once would stall.
template <class T, bool Hessian, bool Weak>
INLINE void average(const Rule<T> &rule, const T **next, Vector<T> (*t)[WIDE],
                    Vector<T> (*v)[WIDE], Vector<T> (*f)[WIDE], Vector<T> *z)
{
    const int m = rule.moments, terms = rule.terms, *edge = rule.edges;
    const Vector<T> threshold = splat(rule.threshold * T(1 / LN2));
    Vector<T> p[4][CHUNK + 1][WIDE], along[4][CHUNK + 1][WIDE];  // + 1: not 4 kB apart
    Vector<T> tail[WIDE] = {};
    for (int start = 0; start < rule.orbits; start += CHUNK) {
        const int count = smaller(CHUNK, rule.orbits - start);
        const T *nodes = rule.nodes + (long)start * m;
        for (int c = 0; c < 4; c++) {
            const int size = edge[c + 1] - edge[c];
            product<T, false>(nodes + edge[c], count, m, 1, size, t + edge[c], p[c]);
            if (Hessian) product<T, false>(nodes + edge[c], count, m, 1, size, v + edge[c], along[c]);
        }
        for (int k = 0; k < count; k++) {
            if (start + k < 2 * m) fetch<WIDE>(next[start + k]);
            for (int u = 0; u < WIDE; u++) {
                Vector<T> g[4], step[4];
                UNROLL for (int c = 0; c < 4; c++) g[c] = p[c][k][u];
                butterfly(g);
                closure<T, Hessian, Weak>(g, threshold, terms, rule.weights + 4 * (start + k), tail[u]);
                if (Hessian) {
                    UNROLL for (int c = 0; c < 4; c++) step[c] = along[c][k][u];
                    butterfly(step);
                    UNROLL for (int i = 0; i < 4; i++) g[i] *= step[i];
                }
                butterfly(g);
                UNROLL for (int c = 0; c < 4; c++) p[c][k][u] = g[c];
            }
        }
        for (int c = 0; c < 4; c++)
            product<T, true>(nodes + edge[c], edge[c + 1] - edge[c], 1, m, count, p[c], f + edge[c]);
    }
    UNROLL for (int u = 0; u < WIDE; u++) z[u] = f[0][u] + tail[u] / T(terms + 1);
}

template <class T> INLINE bool is_weak(const Rule<T> &rule, const Vector<T> (*t)[WIDE])
{
    Vector<T> beyond[WIDE] = {};
    for (int c = 1; c < rule.moments; c++)
        UNROLL for (int u = 0; u < WIDE; u++) beyond[u] += t[c][u] * t[c][u];
    UNROLL for (int u = 0; u < WIDE; u++) beyond[u] = beyond_weak(rule.square, rule.threshold, t[0][u], beyond[u]);
    return !any_above<T, WIDE>(beyond, Vector<T>{});
}

// Without Hessian, `io` holds the reaction on entry and F - F0 on return, and `reaction` is `io`.
// With it, `io` holds a direction on entry and the Hessian's product with it on return.
template <class T, bool Hessian>
double sweep(const Rule<T> &rule, long points, long stride, T density, T core, const T *field,
             const T *reaction, T *io, T *energy_map)
{
    constexpr int BLOCK = WIDE * Lanes<T>::count;
    const int m = rule.moments;
    Vector<T> t[m][WIDE], gamma[m][WIDE], v[m][WIDE], f[m][WIDE];
    const T *next[2 * m];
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
                UNROLL for (int u = 0; u < WIDE; u++) t[c][u] = (t[c][u] + gamma[c][u]) * T(1 / LN2);
                next[2 * c] = field + at + BLOCK, next[2 * c + 1] = reaction + at + BLOCK;
            }
            if (!Hessian && is_weak(rule, t)) average<T, false, true>(rule, next, t, v, f, z);
            else average<T, Hessian, false>(rule, next, t, v, f, z);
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
    EXPORT double ideal_##S(long moments, long orbits, const int32_t *order, const int32_t *edges, \
                            const T *nodes, const T *weights, double square, double threshold,     \
                            long terms, double density, double core, long points, long stride,     \
                            const T *field, const T *reaction, T *io, T *energy_map)               \
    {                                                                                              \
        Rule<T> rule{int(moments), int(orbits), order, edges, nodes, weights, T(square),           \
                     T(threshold), int(terms)};                                                    \
        auto run = reaction != io ? sweep<T, true> : sweep<T, false>;                              \
        return run(rule, points, stride, density, core, field, reaction, io, energy_map);          \
    }
BOTH_PRECISIONS(DEFINE)
