// The learned bridge at every grid point: a polynomial of bounded invariants, and its fixed parts.
// functional/invariants.py defines the variables, and functional/learned.py the rest.
#include <cmath>

#include "monomials.h"
#include "shuffles.h"

namespace {
constexpr int SCALARS = 6, FIELDS = 9, VARIABLES = 9;

template <class T> struct Model {
    T cubic, barrier, wall, guard, bulk_count, onset[2], inverse_square[VARIABLES];
    T coefficient[TREE.terms];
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

template <class V> INLINE V inverse_root(V x)
{
    for (unsigned lane = 0; lane < sizeof x / sizeof x[0]; lane++) x[lane] = 1 / std::sqrt(x[lane]);
    return x;
}
#ifdef __AVX512F__  // an estimate of 14 bits, and one step of Newton's method
INLINE Vector<float> inverse_root(Vector<float> x)
{
    const Vector<float> y = _mm512_maskz_rsqrt14_ps(EVERY_LANE, x);
    return y + (0.5f * y) * (1 - x * y * y);
}
#elif defined(__AVX__)
INLINE Vector<float> inverse_root(Vector<float> x) { return 1 / _mm256_sqrt_ps(x); }
#endif
DUAL inverse_root(Dual<V> x)
{
    const V y = inverse_root(x.value);
    return {y, y * y * y * x.change / -2};
}

using ::settle;
template <class V> INLINE void settle(Dual<V> &x) { settle(x.value), settle(x.change); }

// Horner's rule on the nodes from `First` to `End`, which have one parent, whose monomial is
// `above`. Returns `sum` plus their polynomial over that monomial, and adds its derivatives by the
// variables to `pull`. Most nodes are leaves, which cost two products.
template <int First, int End, class T, class N>
INLINE N horner(const T *coefficient, const N *variable, N above, N sum, N *pull)
{
    constexpr auto node = TREE.node[First];
    constexpr int v = node.variable;
    if constexpr (node.end == First + 1) {
        sum = sum + coefficient[node.term] * variable[v];
        pull[v] = pull[v] + coefficient[node.term] * above;
    } else {
        N branch = {};
        if constexpr (node.term >= 0) branch = coefficient[node.term] + branch;
        branch = horner<First + 1, node.end>(coefficient, variable, above * variable[v], branch, pull);
        sum = sum + variable[v] * branch, pull[v] = pull[v] + above * branch;
    }
    settle(sum), settle(pull[v]);
    if constexpr (node.end < End) return horner<node.end, End>(coefficient, variable, above, sum, pull);
    return sum;
}

// Returns b, and replaces the fields by its gradient.
template <class T, class N> INLINE N differentiate(const Model<T> &m, N *field)
{
    // The invariants: six scalars, the square of the polarisation, and two cubes of the count.
    const N x = field[1], count = m.bulk_count + m.bulk_count * field[0];
    const N square = field[6] * field[6] + field[7] * field[7] + field[8] * field[8];
    N variable[VARIABLES], slope[VARIABLES], pull[VARIABLES] = {}, beyond[2];
    UNROLL for (int v = 0; v < SCALARS; v++) variable[v] = field[v];
    variable[SCALARS] = square;
    UNROLL for (int n = 0; n < 2; n++) {
        const N y = positive(-m.onset[n] + count);
        beyond[n] = y * y, variable[7 + n] = beyond[n] * y;
    }
    UNROLL for (int v = 0; v < VARIABLES; v++) {
        const N shrink = inverse_root(T(1) + m.inverse_square[v] * variable[v] * variable[v]);
        variable[v] = variable[v] * shrink, slope[v] = shrink * shrink * shrink;
    }
    const N polynomial = horner<1, TREE.nodes>(m.coefficient, variable, T(1) + N{}, N{}, pull);

    // Back through the invariants to the fields, with the fixed parts.
    UNROLL for (int v = 0; v < VARIABLES; v++) pull[v] = pull[v] * slope[v];
    const N void_ = positive(T(-1) * x), layer = void_ * void_ * (T(1) + x), rise = void_ * (T(-2) + T(3) * void_);
    const N over = positive(T(-1) + count), dense = positive(field[2]);
    const N cubic = m.cubic * x * x, wall = m.wall * over * over, guard = m.guard * dense * dense;
    field[0] = pull[0] + 3 * m.bulk_count * (beyond[0] * pull[7] + beyond[1] * pull[8] + wall);
    field[1] = pull[1] + T(3) * cubic + 2 * m.barrier * layer * rise;
    field[2] = pull[2] + T(3) * guard * square;
    UNROLL for (int f = 3; f < SCALARS; f++) field[f] = pull[f];
    UNROLL for (int f = SCALARS; f < FIELDS; f++) field[f] = T(2) * (pull[SCALARS] + guard * dense) * field[f];
    return polynomial + cubic * x + m.barrier * layer * layer + wall * over + guard * dense * square;
}

// Puts the gradient in `io`, or b in its first field if `only_value`, and returns the sum of b.
// With `Along` it multiplies `io` by the Hessian. Fields beyond the first `fields` are zero.
template <class T, bool Along> double sweep(const Model<T> &m, bool only_value, long points, long fields, const T *at, T *io)
{
    typedef Vector<T> V;
    constexpr long L = Lanes<T>::count;
    Total<V> total;
    for (long p = 0; p < points; p += L) {
        const long count = points - p;
        V value[FIELDS] = {};
        Dual<V> dual[FIELDS] = {};
        UNROLL for (int f = 0; f < FIELDS; f++)
            if (f < fields) {
                value[f] = load_some(at + f * points + p, count);
                if (Along) dual[f] = {value[f], load_some(io + f * points + p, count)};
                fetch<1>(at + f * points + p + 8 * L), fetch<1>(io + f * points + p + 8 * L);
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
        UNROLL for (int f = 0; f < FIELDS; f++)
            if (f < fields) store_some(io + f * points + p, Along ? dual[f].change : value[f], count);
    }
    return total.sum();
}
}  // namespace

// `constants` holds those of `Model`, in their order. Order 0 gives b, 1 its gradient and 2 its Hessian's product.
#define DEFINE(S, T)                                                                               \
    EXPORT double learned_##S(long order, long points, long fields, const T *constants,            \
                              const T *at, T *io)                                                  \
    {                                                                                              \
        Model<T> m;                                                                                \
        memcpy(&m, constants, sizeof m);                                                           \
        return (order < 2 ? sweep<T, false> : sweep<T, true>)(m, order == 0, points, fields, at, io); \
    }
BOTH_PRECISIONS(DEFINE)
