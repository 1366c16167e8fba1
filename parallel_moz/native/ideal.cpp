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

// Z, g = Z' and g' of the closure: exp(t) up to the threshold, its Taylor polynomial beyond.
template <class T, bool Linear>
INLINE void closure(const Rule<T> &rule, Vector<T> t, Vector<T> &z, Vector<T> &g, Vector<T> &slope)
{
    Vector<T> capped = smaller(t, splat(rule.threshold)), beyond = t - capped;
    slope = exponential<T>(larger(capped, splat(T(-60))));
    Vector<T> term = slope * beyond;
    if (!Linear)
        for (int n = 2; n <= rule.terms; n++) slope += term, term *= beyond * (T(1) / n);
    g = slope + term;
    z = g + term * (beyond * (Linear ? T(0.5) : T(1) / (rule.terms + 1)));
}

template <class T>
INLINE void project(const T *node, int first, int last, Vector<T> (*t)[WIDE], Vector<T> *sum)
{
    UNROLL for (int u = 0; u < WIDE; u++) sum[u] = Vector<T>{};
    for (int c = first; c < last; c++)
        UNROLL for (int u = 0; u < WIDE; u++) sum[u] += node[c] * t[c][u];
}

template <class T, int Rows>
INLINE void gather(const T *nodes, int stride, int count, Vector<T> (*g)[WIDE], Vector<T> (*f)[WIDE])
{
    Vector<T> sum[Rows][WIDE] = {};
    for (int k = 0; k < count; k++)
        UNROLL for (int u = 0; u < WIDE; u++)
            UNROLL for (int r = 0; r < Rows; r++) sum[r][u] += nodes[k * stride + r] * g[k][u];
    UNROLL for (int r = 0; r < Rows; r++)
        UNROLL for (int u = 0; u < WIDE; u++) f[r][u] += sum[r][u];
}

template <class T>
INLINE void gather_range(const T *nodes, int stride, int count, int first, int last,
                         Vector<T> (*g)[WIDE], Vector<T> (*f)[WIDE])
{
    int c = first;
    for (; c + 3 <= last; c += 3) gather<T, 3>(nodes + c, stride, count, g, f + c);
    for (; c < last; c++) gather<T, 1>(nodes + c, stride, count, g, f + c);
}

// f = <g f> and z = <Z> over orientations; or, for the Hessian, f = <g' f (f . v)>.
template <class T, bool Hessian, bool Linear>
INLINE void average(const Rule<T> &rule, Vector<T> (*t)[WIDE], Vector<T> (*v)[WIDE],
                    Vector<T> (*f)[WIDE], Vector<T> *z)
{
    const int m = rule.moments;
    Vector<T> sums[CHUNK][WIDE], differences[CHUNK][WIDE];
    for (int start = 0; start < rule.pairs; start += CHUNK) {
        const int count = smaller(CHUNK, rule.pairs - start);
        const T *nodes = rule.nodes + (long)start * m, *weights = rule.weights + 2 * start;
        for (int k = 0; k < count; k++) {
            project(nodes + k * m, 0, rule.even, t, sums[k]);
            project(nodes + k * m, rule.even, m, t, differences[k]);
        }
        for (int k = 0; k < count; k++) {
            Vector<T> v_even[WIDE], v_odd[WIDE];
            if (Hessian) {
                project(nodes + k * m, 0, rule.even, v, v_even);
                project(nodes + k * m, rule.even, m, v, v_odd);
            }
            const T up = weights[2 * k], down = weights[2 * k + 1];
            UNROLL for (int u = 0; u < WIDE; u++) {
                Vector<T> z1, g1, s1, z2, g2, s2;
                closure<T, Linear>(rule, sums[k][u] + differences[k][u], z1, g1, s1);
                closure<T, Linear>(rule, sums[k][u] - differences[k][u], z2, g2, s2);
                if (Hessian) g1 = s1 * (v_even[u] + v_odd[u]), g2 = s2 * (v_even[u] - v_odd[u]);
                else z[u] += up * (z1 - 1) + down * (z2 - 1), g1 -= 1, g2 -= 1;
                g1 *= up;
                sums[k][u] = g1 + down * g2, differences[k][u] = g1 - down * g2;
            }
        }
        gather_range(nodes, m, count, 0, rule.even, sums, f);
        gather_range(nodes, m, count, rule.even, m, differences, f);
    }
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
                __builtin_prefetch(field + at + BLOCK), __builtin_prefetch(reaction + at + BLOCK);
            }
            average<T, Hessian, Linear>(rule, t, v, f, z);
        }
        Vector<T> local[WIDE];
        for (int u = 0; u < WIDE; u++) {
            const auto inside = wall[u] <= core;
            local[u] = open ? gamma[0][u] - z[u] : z[u];
            for (int c = 0; c < m; c++) {
                if (open) local[u] += gamma[c][u] * f[c][u];
                f[c][u] = inside ? splat(c || Hessian ? T(0) : -density) : density * f[c][u];
            }
            local[u] = inside ? splat(density) : density * local[u];
        }
        for (int c = 0; c < m; c++) copy_out<BLOCK>(io + rule.order[c] * stride + p, f[c], count);
        if (Hessian) continue;
        T values[BLOCK];
        memcpy(values, local, sizeof values);
        for (int i = 0; i < count; i++) energy += values[i];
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
