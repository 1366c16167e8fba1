// The ideal term on water's own rule, whose zeros are compiled in. See functional/axial_rule.py.
// It computes what ideal.cpp does, in half the operations.
#include "closure.h"

namespace {
constexpr int MOMENTS = 16, AXES = 13;
constexpr unsigned ODD = 0xFE0E;  // one bit for each moment of odd degree
// The same for each value that may differ from 0, in the rows A, B and C of each axis.
constexpr unsigned PRESENT[AXES][3] = {
    {0x5B67, 0x5B60, 0xA090}, {0xBEBF, 0xEBA0, 0x92F0}, {0xF1CD, 0xF1C0, 0x0A30}, {0xAA5B, 0x40A0, 0xAA50},
    {0xBEBF, 0xEBA0, 0x92F0}, {0x0B43, 0x0480, 0x0B40}, {0xBEBF, 0xEBA0, 0x92F0}, {0x1045, 0x4100, 0x0410},
    {0x5B67, 0x5B60, 0xA090}, {0xA149, 0xA140, 0x0420}, {0xAA5B, 0x40A0, 0xAA50}, {0xF1CD, 0xF1C0, 0x0A30},
    {0xBEBF, 0xEBA0, 0x92F0}};

template <class T> struct Rule {
    T rows[AXES][3][MOMENTS], weighted[AXES][3][MOMENTS];
    T square, threshold;
    int terms;
};

// A value for each orientation of each axis: A ± B and A ± C, each as it is and inverted.
template <class T> using Members = Vector<T>[AXES][8];

// Each orientation's product with the moments. Returns one bit for each axis with any above `limit`.
template <class T, bool Compare>
__attribute__((noinline)) unsigned spread(const Rule<T> &rule, const Vector<T> *moments, Members<T> &out, T limit = 0)
{
    typedef Vector<T> V;
    V x[MOMENTS];
    unsigned above = 0;
    UNROLL for (int c = 0; c < MOMENTS; c++) x[c] = moments[c];
    UNROLL for (int a = 0; a < AXES; a++) {
        V sides[3][2], t[8];
        UNROLL for (int r = 0; r < 3; r++) {
            V sum[2] = {r ? -V{} : x[0], -V{}};  // adding to -0 costs nothing
            UNROLL for (int c = 1; c < MOMENTS; c++)
                if (PRESENT[a][r] >> c & 1) sum[ODD >> c & 1] += rule.rows[a][r][c] * x[c];
            sides[r][0] = sum[0] + sum[1], sides[r][1] = sum[0] - sum[1];
        }
        UNROLL for (int i = 0; i < 8; i++) {
            const V middle = sides[0][i / 4], arm = sides[1 + i / 2 % 2][i / 4];
            out[a][i] = t[i] = i % 2 ? middle - arm : middle + arm;
        }
        if (Compare) above |= any_above<T, 8>(t, splat(limit)) << a;
    }
    return above;
}

// The weighted average of (g - base) f over the orientations.
template <class T> __attribute__((noinline)) void gather(const Rule<T> &rule, const Members<T> &members, T base, Vector<T> *moments)
{
    typedef Vector<T> V;
    V x[MOMENTS] = {};
    UNROLL for (int a = 0; a < AXES; a++) {
        const V *g = members[a];
        const V sides[3][2] = {{(g[0] + g[1]) + (g[2] + g[3]), (g[4] + g[5]) + (g[6] + g[7])},
                               {g[0] - g[1], g[4] - g[5]},
                               {g[2] - g[3], g[6] - g[7]}};
        UNROLL for (int r = 0; r < 3; r++) {
            V parts[2] = {sides[r][0] + sides[r][1], sides[r][0] - sides[r][1]};
            if (!r) parts[0] -= 8 * base;
            UNROLL for (int c = 0; c < MOMENTS; c++)
                if (PRESENT[a][r] >> c & 1) x[c] += rule.weighted[a][r][c] * parts[ODD >> c & 1], settle(x[c]);
        }
    }
    UNROLL for (int c = 0; c < MOMENTS; c++) moments[c] = x[c];
}

// Replaces t by g, by g - 1 if it is `Weak`, or by g' for the Hessian. Only the axes in `capped`
// pass the threshold. Returns the weighted `tail` of `capped_closure`. A few of the inputs that come
// `next` are fetched with each axis, as all at once would stall.
template <class T, bool Hessian, bool Weak>
__attribute__((noinline)) Vector<T> close(const Rule<T> &rule, Members<T> &members, unsigned capped, const T *const *next, long stride)
{
    typedef Vector<T> V;
    const V threshold = splat(rule.threshold * T(1 / LN2));
    V tail = {};
    _Pragma("GCC unroll 1") for (int a = 0; a < AXES; a++) {
        for (int c = a; c < MOMENTS; c += AXES) fetch<1>(next[0] + c * stride), fetch<1>(next[1] + c * stride);
        V g[8], tails[8];
        UNROLL for (int i = 0; i < 8; i++) g[i] = members[a][i];
        if (Weak) {
            weak_closure<T, 8>(g);
        } else if (!(capped >> a & 1)) {
            raise_twos<T, 8>(g);
        } else {
            if (rule.terms == 2) capped_closure<T, 8, Hessian>(g, threshold, 2, tails);
            else capped_closure<T, 8, Hessian>(g, threshold, rule.terms, tails);
            if (!Hessian)
                tail += rule.weighted[a][0][0] * (((tails[0] + tails[1]) + (tails[2] + tails[3])) + ((tails[4] + tails[5]) + (tails[6] + tails[7])));
        }
        UNROLL for (int i = 0; i < 8; i++) members[a][i] = g[i];
    }
    return tail;
}

// As `sweep` of ideal.cpp.
template <class T, bool Hessian>
double sweep(const Rule<T> &rule, long points, long stride, T density, T core, const T *field,
             const T *reaction, T *io, T *energy_map)
{
    typedef Vector<T> V;
    constexpr long L = Lanes<T>::count;
    const T tail_share = T(1) / (rule.terms + 1);
    Total<V> total;
    for (long p = 0; p < points; p += L) {
        const long count = smaller(L, points - p);
        const T *const next[2] = {field + p + 3 * L, reaction + p + 3 * L};
        V wall, gamma[MOMENTS], f[MOMENTS], energy = splat(density);
        copy_in<L>(&wall, field + p, count);
        const auto inside = wall <= core;
        const V scale = inside ? V{} : splat(density);
        if (any_above<T, 1>(&scale, V{})) {
            Members<T> members, along;
            V square = {};
            UNROLL for (int c = 0; c < MOMENTS; c++) {
                copy_in<L>(f + c, field + c * stride + p, count);
                copy_in<L>(gamma + c, reaction + c * stride + p, count);
                f[c] = inside ? V{} : (f[c] + gamma[c]) * T(1 / LN2);
                if (c) square += f[c] * f[c];
            }
            const V strength = beyond_weak(rule.square, rule.threshold, f[0], square);
            const bool is_weak = !Hessian && !any_above<T, 1>(&strength, V{});
            const unsigned capped = (is_weak ? spread<T, false> : spread<T, true>)(rule, f, members, rule.threshold * T(1 / LN2));
            const V tail = (is_weak ? close<T, false, true> : close<T, Hessian, false>)(rule, members, capped, next, stride);
            if (Hessian) {
                UNROLL for (int c = 0; c < MOMENTS; c++) copy_in<L>(f + c, io + c * stride + p, count);
                spread<T, false>(rule, f, along);
                for (int a = 0; a < AXES; a++)
                    UNROLL for (int i = 0; i < 8; i++) members[a][i] *= along[a][i];
            }
            gather(rule, members, T(!is_weak && !Hessian), f);
            V sum[2] = {gamma[0] - (f[0] + tail * tail_share)};
            UNROLL for (int c = 0; c < MOMENTS; c++) sum[c % 2] += gamma[c] * f[c], f[c] *= scale;
            energy = inside ? energy : density * (sum[0] + sum[1]);
        } else {
            UNROLL for (int c = 0; c < MOMENTS; c++) f[c] = V{}, fetch<1>(next[0] + c * stride), fetch<1>(next[1] + c * stride);
        }
        if (!Hessian) f[0] += scale - density;
        UNROLL for (int c = 0; c < MOMENTS; c++) copy_out<L>(io + c * stride + p, f + c, count);
        if (Hessian) continue;
        total.add(energy);  // it is 0 in lanes beyond the last point
        if (energy_map)
            for (int i = 0; i < count; i++) energy_map[p + i] += energy[i];
    }
    return total.sum();
}
}  // namespace

#define DEFINE(S, T)                                                                               \
    EXPORT double axial_suits_##S(const T *rows)                                                   \
    {                                                                                              \
        for (int i = 0; i < AXES * 3 * MOMENTS; i++)                                               \
            if (rows[i] != 0 && !(PRESENT[i / MOMENTS / 3][i / MOMENTS % 3] >> i % MOMENTS & 1))   \
                return 0;                                                                          \
        return 1;                                                                                  \
    }                                                                                              \
    EXPORT double axial_##S(const T *rows, const T *weights, double square, double threshold,      \
                            long terms, double density, double core, long points, long stride,     \
                            const T *field, const T *reaction, T *io, T *energy_map)               \
    {                                                                                              \
        Rule<T> rule{{}, {}, T(square), T(threshold), int(terms)};                                 \
        memcpy(rule.rows, rows, sizeof rule.rows);                                                 \
        for (int i = 0; i < AXES * 3 * MOMENTS; i++)                                               \
            ((T *)rule.weighted)[i] = rows[i] * weights[i / MOMENTS / 3];                          \
        auto run = reaction != io ? sweep<T, true> : sweep<T, false>;                              \
        return run(rule, points, stride, density, core, field, reaction, io, energy_map);          \
    }
BOTH_PRECISIONS(DEFINE)
