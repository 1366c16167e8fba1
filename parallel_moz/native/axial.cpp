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
    T rows[AXES][3][MOMENTS], weights[AXES][4];
    T square, threshold;
    int terms;
};

// The even and the odd part of each row's product with the moments.
template <class T> using Parts = Vector<T>[AXES][3][2];

template <class T> __attribute__((noinline)) void spread(const Rule<T> &rule, const Vector<T> *moments, Parts<T> &parts)
{
    Vector<T> x[MOMENTS];
    UNROLL for (int c = 0; c < MOMENTS; c++) x[c] = moments[c];
    UNROLL for (int a = 0; a < AXES; a++)
        UNROLL for (int r = 0; r < 3; r++) {
            Vector<T> sum[2] = {r ? -Vector<T>{} : x[0], -Vector<T>{}};  // adding to -0 costs nothing
            UNROLL for (int c = 1; c < MOMENTS; c++)
                if (PRESENT[a][r] >> c & 1) sum[ODD >> c & 1] += rule.rows[a][r][c] * x[c];
            parts[a][r][0] = sum[0], parts[a][r][1] = sum[1];
        }
}

// The transpose of `spread`.
template <class T> __attribute__((noinline)) void gather(const Rule<T> &rule, const Parts<T> &parts, Vector<T> *moments)
{
    Vector<T> x[MOMENTS] = {};
    UNROLL for (int a = 0; a < AXES; a++)
        UNROLL for (int r = 0; r < 3; r++)
            UNROLL for (int c = 0; c < MOMENTS; c++)
                if (PRESENT[a][r] >> c & 1) x[c] += (c ? rule.rows[a][r][c] : 1) * parts[a][r][ODD >> c & 1];
    UNROLL for (int c = 0; c < MOMENTS; c++) moments[c] = x[c];
}

// Replaces the parts of t by those of g - 1; or, for the Hessian, by those of g' times `along`.
// Returns the `tail` of `closure`. Some of the 2 MOMENTS inputs that come `next` are fetched with
// each axis, as all at once would stall.
template <class T, bool Hessian, bool Weak>
INLINE Vector<T> close(const Rule<T> &rule, Parts<T> &parts, const Parts<T> &along, const T *const *next, long stride)
{
    typedef Vector<T> V;
    const V threshold = splat(rule.threshold * T(1 / LN2));
    V tail = {};
    _Pragma("GCC unroll 1") for (int a = 0; a < AXES; a++) {
        for (int c = a; c < MOMENTS; c += AXES) fetch<1>(next[0] + c * stride), fetch<1>(next[1] + c * stride);
        V middle[2] = {-V{}, -V{}};
        UNROLL for (int r = 1; r < 3; r++) {
            V g[4] = {parts[a][0][0], parts[a][r][0], parts[a][0][1], parts[a][r][1]};
            butterfly(g);
            closure<T, Hessian, Weak>(g, threshold, rule.terms, rule.weights[a], tail);
            if (Hessian) {
                V step[4] = {along[a][0][0], along[a][r][0], along[a][0][1], along[a][r][1]};
                butterfly(step);
                UNROLL for (int i = 0; i < 4; i++) g[i] *= step[i];
            }
            butterfly(g);
            middle[0] += g[0], parts[a][r][0] = g[1], middle[1] += g[2], parts[a][r][1] = g[3];
        }
        parts[a][0][0] = middle[0], parts[a][0][1] = middle[1];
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
    Total<V> total;
    for (long p = 0; p < points; p += L) {
        const long count = smaller(L, points - p);
        const T *const next[2] = {field + p + 3 * L, reaction + p + 3 * L};
        V wall, gamma[MOMENTS], f[MOMENTS], energy = splat(density);
        copy_in<L>(&wall, field + p, count);
        const auto inside = wall <= core;
        const V scale = inside ? V{} : splat(density);
        if (any_above<T, 1>(&scale, V{})) {
            Parts<T> parts, along;
            V square = {};
            UNROLL for (int c = 0; c < MOMENTS; c++) {
                copy_in<L>(f + c, field + c * stride + p, count);
                copy_in<L>(gamma + c, reaction + c * stride + p, count);
                f[c] = inside ? V{} : (f[c] + gamma[c]) * T(1 / LN2);
                if (c) square += f[c] * f[c];
            }
            const V strength = beyond_weak(rule.square, rule.threshold, f[0], square);
            spread(rule, f, parts);
            if (Hessian) {
                UNROLL for (int c = 0; c < MOMENTS; c++) copy_in<L>(f + c, io + c * stride + p, count);
                spread(rule, f, along);
            }
            const V tail = Hessian || any_above<T, 1>(&strength, V{}) ? close<T, Hessian, false>(rule, parts, along, next, stride)
                                                                      : close<T, false, true>(rule, parts, along, next, stride);
            gather(rule, parts, f);
            V sum = gamma[0] - (f[0] + tail / T(rule.terms + 1));
            UNROLL for (int c = 0; c < MOMENTS; c++) sum += gamma[c] * f[c], f[c] *= scale;
            energy = inside ? energy : density * sum;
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
    EXPORT double axial_##S(long points, long stride, const T *rows, const T *weights,             \
                            double square, double threshold, long terms, double density,           \
                            double core, const T *field, const T *reaction, T *io, T *energy_map)  \
    {                                                                                              \
        Rule<T> rule{{}, {}, T(square), T(threshold), int(terms)};                                 \
        memcpy(rule.rows, rows, sizeof rule.rows);                                                 \
        for (int i = 0; i < 4 * AXES; i++) rule.weights[i / 4][i % 4] = weights[i / 4];            \
        auto run = reaction != io ? sweep<T, true> : sweep<T, false>;                              \
        return run(rule, points, stride, density, core, field, reaction, io, energy_map);          \
    }
BOTH_PRECISIONS(DEFINE)
