// The learned bridge at every grid point: a small network of bounded invariants, and its fixed parts.
// functional/invariants.py defines the variables, and functional/learned.py the rest.
#include "shuffles.h"

namespace {
constexpr int SCALARS = 7, SQUARES = 3, FIELDS = SCALARS + 3, VARIABLES = SCALARS + SQUARES, UNITS = 28;

template <class T> struct Unit {
    T offset, gate[VARIABLES], axis[SCALARS], curvature, slope[SQUARES], shut;
};
template <class T> struct Model {
    T cubic, barrier, wall, guard, bulk_count, onset[2], third_limit_squared[VARIABLES];
    Unit<T> unit[UNITS];
};

// Values with their derivatives along one direction. The gradient of these is a Hessian's product.
template <class V> struct Dual {
    V value, change;
};
#define DUAL template <class V> INLINE Dual<V>
DUAL operator+(Dual<V> a, Dual<V> b) { return {a.value + b.value, a.change + b.change}; }
DUAL operator*(Dual<V> a, Dual<V> b) { return {a.value * b.value, a.value * b.change + a.change * b.value}; }
#define SCALED template <class V, class T> INLINE Dual<V>
SCALED operator+(T a, Dual<V> b) { return {a + b.value, b.change}; }
SCALED operator*(T a, Dual<V> b) { return {a * b.value, a * b.change}; }

template <class V> INLINE V positive(V x) { return larger(x, V{}); }
DUAL positive(Dual<V> x) { return {positive(x.value), x.value > 0 ? x.change : V{}}; }

template <class V> INLINE V value_of(V x) { return x; }
template <class V> INLINE V value_of(Dual<V> x) { return x.value; }

using ::inverse_root;
DUAL inverse_root(Dual<V> x)
{
    const V y = inverse_root(x.value);
    return {y, y * y * y * x.change / -2};
}

// The sum of the units, whose gradient by the variables is put in `pull`. There is one loop for the
// variables and one for their gradient, as the registers do not hold both. Only the first `Squares`
// of higher order count: the others are 0, and so are their slopes.
template <int Squares, class T, class N> __attribute__((noinline)) N add_units(const Unit<T> *units, const N *variables, N *pull)
{
    constexpr int USED = SCALARS + Squares;
    struct {
        N opening, along, form;
    } sums[UNITS];
    N z[USED], value = {};
    UNROLL for (int v = 0; v < USED; v++) z[v] = variables[v];
    _Pragma("GCC unroll 1") for (long h = 0; h < UNITS; h++) {
        const Unit<T> &u = units[h];
        N opening = u.offset + u.gate[0] * z[0], along = u.axis[0] * z[0], form = u.slope[0] * z[SCALARS];
        UNROLL for (int v = 1; v < SCALARS; v++) along = along + u.axis[v] * z[v];
        UNROLL for (int v = 1; v < USED; v++) opening = opening + u.gate[v] * z[v];
        UNROLL for (int v = SCALARS + 1; v < USED; v++) form = form + u.slope[v - SCALARS] * z[v];
        sums[h] = {opening, along, form};
    }
    _Pragma("GCC unroll 2") for (long h = 0; h < UNITS; h++) {
        const N t = sums[h].opening, root = inverse_root(T(1) + t * t), gate = -units[h].shut + t * root;
        const N curved = units[h].curvature * sums[h].along, form = sums[h].form + curved * sums[h].along;
        value = value + gate * form;
        sums[h] = {form * root * (root * root), (gate + gate) * curved, gate};  // the derivatives by each
    }
    UNROLL for (int v = 0; v < USED; v++) z[v] = N{};
    _Pragma("GCC unroll 1") for (long h = 0; h < UNITS; h++) {
        const Unit<T> &u = units[h];
        UNROLL for (int v = 0; v < USED; v++) z[v] = z[v] + u.gate[v] * sums[h].opening;
        UNROLL for (int v = 0; v < SCALARS; v++) z[v] = z[v] + u.axis[v] * sums[h].along;
        UNROLL for (int v = 0; v < Squares; v++) z[SCALARS + v] = z[SCALARS + v] + u.slope[v] * sums[h].form;
    }
    UNROLL for (int v = 0; v < USED; v++) pull[v] = z[v];
    return value;
}

// Returns b, and replaces the fields by its gradient.
template <class T, class N> INLINE N differentiate(const Model<T> &m, N *field)
{
    const N x = field[1], count = m.bulk_count + m.bulk_count * field[0];
    N *const vector = field + SCALARS;
    const N square = vector[0] * vector[0] + vector[1] * vector[1] + vector[2] * vector[2];
    N z[VARIABLES], slope[VARIABLES], pull[VARIABLES] = {}, beyond[2];
    UNROLL for (int v = 0; v < SCALARS; v++) z[v] = field[v];
    z[SCALARS] = square;
    UNROLL for (int n = 0; n < 2; n++) {
        const N y = positive(-m.onset[n] + count);
        beyond[n] = y * y, z[SCALARS + 1 + n] = beyond[n] * y;
    }
    UNROLL for (int v = 0; v < VARIABLES; v++) {
        const N shrink = inverse_root(m.third_limit_squared[v] + T(1) / 9 * z[v] * z[v]);
        z[v] = z[v] * shrink, slope[v] = m.third_limit_squared[v] * shrink * shrink * shrink;
    }
    const Vector<T> counted = value_of(count);  // in most of a box it is below both onsets
    const bool is_crowded = any_above<T, 1>(&counted, splat(smaller(m.onset[0], m.onset[1])));
    const N learned = is_crowded ? add_units<SQUARES>(m.unit, z, pull) : add_units<1>(m.unit, z, pull);

    // Back through the variables to the fields, with the fixed parts.
    UNROLL for (int v = 0; v < VARIABLES; v++) pull[v] = pull[v] * slope[v];
    const N void_ = positive(T(-1) * x), layer = void_ * void_ * (T(1) + x), rise = void_ * (T(-2) + T(3) * void_);
    const N over = positive(T(-1) + count), dense = positive(field[2]);
    const N cubic = m.cubic * x * x, wall = m.wall * over * over, guard = m.guard * dense * dense;
    UNROLL for (int f = 0; f < SCALARS; f++) field[f] = pull[f];
    field[0] = field[0] + 3 * m.bulk_count * (beyond[0] * pull[VARIABLES - 2] + beyond[1] * pull[VARIABLES - 1] + wall);
    field[1] = field[1] + T(3) * cubic + 2 * m.barrier * layer * rise;
    field[2] = field[2] + T(3) * guard * square;
    UNROLL for (int c = 0; c < 3; c++) vector[c] = T(2) * (pull[SCALARS] + guard * dense) * vector[c];
    return learned + cubic * x + m.barrier * layer * layer + wall * over + guard * dense * square;
}

// Puts the gradient in `io`, or b in its first field if `only_value`, and returns the sum of b.
// With `Along` it multiplies `io` by the Hessian.
template <class T, bool Along> double sweep(const Model<T> &m, bool only_value, long points, const T *at, T *io)
{
    typedef Vector<T> V;
    constexpr long L = Lanes<T>::count;
    Total<V> total;
    for (long p = 0; p < points; p += L) {
        const long count = points - p;
        V value[FIELDS] = {};
        Dual<V> dual[FIELDS] = {};
        UNROLL for (int f = 0; f < FIELDS; f++) {
            value[f] = load_some(at + f * points + p, count);
            if (Along) dual[f] = {value[f], load_some(io + f * points + p, count)};
            fetch<1>(at + f * points + p + 4 * L), fetch<1>(io + f * points + p + 4 * L);
        }
        if constexpr (Along) {
            differentiate(m, dual);
        } else {
            V energy = differentiate(m, value);
            if (count < L) energy = load_some((const T *)&energy, count);
            total.add(energy);
            if (only_value) {
                store_some(io + p, energy, count);
                continue;
            }
        }
        UNROLL for (int f = 0; f < FIELDS; f++) store_some(io + f * points + p, Along ? dual[f].change : value[f], count);
    }
    return total.sum();
}
}  // namespace

// `constants` holds those of `Model`, in their order. Order 0 gives b, 1 its gradient and 2 its Hessian's product.
#define DEFINE(S, T)                                                                               \
    EXPORT double learned_##S(long order, long points, const T *constants, const T *at, T *io)     \
    {                                                                                              \
        const auto &m = *(const Model<T> *)constants;                                              \
        return (order < 2 ? sweep<T, false> : sweep<T, true>)(m, order == 0, points, at, io); \
    }
BOTH_PRECISIONS(DEFINE)
