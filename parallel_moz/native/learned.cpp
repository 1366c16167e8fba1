// The learned bridge at every grid point: a polynomial of bounded invariants, and its fixed parts.
// functional/invariants.py defines the variables and the tree, and functional/learned.py the rest.
#include <cmath>

#include "vector.h"

namespace {
constexpr int SCALARS = 6, FIELDS = 9, VARIABLES = 9, WIDE = 4;
#define POINTS UNROLL for (int i = 0; i < WIDE; i++)

// Node 0 is the constant 1, and each other node is its parent times one variable.
template <class T> struct Model {
    long fields, nodes;
    const int32_t *parent, *variable;
    const double *coefficient;
    T cubic, barrier, wall, guard, bulk_count, onset[2], inverse_square[VARIABLES];
};

// A run of values, and with `Along` their derivatives along one direction.
template <class T, bool Along> struct Run {
    Vector<T> value[WIDE], change[Along ? WIDE : 1];
    __attribute__((always_inline)) void fill(T constant)
    {
        POINTS value[i] = splat(constant);
        if (Along) POINTS change[i] = Vector<T>{};
    }
    __attribute__((always_inline)) void add_scaled(T factor, const Run &a)
    {
        POINTS value[i] += factor * a.value[i];
        if (Along) POINTS change[i] += factor * a.change[i];
    }
    template <bool Add> __attribute__((always_inline)) void product(const Run &a, const Run &b)
    {
        if (Along) POINTS {
            const Vector<T> term = a.value[i] * b.change[i] + a.change[i] * b.value[i];
            change[i] = Add ? change[i] + term : term;
        }
        POINTS value[i] = Add ? value[i] + a.value[i] * b.value[i] : a.value[i] * b.value[i];
    }
};

template <class T> INLINE Vector<T> inverse_root(Vector<T> x)
{
    for (int lane = 0; lane < Lanes<T>::count; lane++) x[lane] = 1 / std::sqrt(x[lane]);
    return x;
}
#ifdef __AVX512F__
template <> inline Vector<float> inverse_root<float>(Vector<float> x) { return 1 / _mm512_maskz_sqrt_ps(EVERY_LANE, x); }
#elif defined(__AVX__)
template <> inline Vector<float> inverse_root<float>(Vector<float> x) { return 1 / _mm256_sqrt_ps(x); }
#endif

// One visit to the branch of `node`, whose monomial is `above`. Horner's rule leaves the branch's
// polynomial over that monomial in `out`, and its derivatives by the variables are added to `pull`.
// Returns the first node beyond the branch. Most nodes are leaves, which cost two products.
template <class T, class R>
int descend(const Model<T> &m, int node, const R *variable, const R &above, R &out, R *pull)
{
    R below, own;
    below.fill(m.coefficient[node]), own.fill(0), own.add_scaled(1, above);
    int child = node + 1;
    while (child < m.nodes && m.parent[child] == node) {
        const int v = m.variable[child];
        if (child + 1 < m.nodes && m.parent[child + 1] == child) {
            R monomial, branch;
            monomial.template product<false>(own, variable[v]);
            child = descend(m, child, variable, monomial, branch, pull);
            below.template product<true>(variable[v], branch);
            pull[v].template product<true>(own, branch);
        } else {
            const T coefficient = m.coefficient[child++];
            below.add_scaled(coefficient, variable[v]);
            pull[v].add_scaled(coefficient, own);
        }
    }
    out.fill(0), out.add_scaled(1, below);
    return child;
}

// Order 0 puts b in the first field of `io`, order 1 puts its gradient in `io`, and both return its
// sum. Order 2 multiplies `io` by its Hessian.
template <class T, int Order> double sweep(const Model<T> &m, long points, const T *at, T *io)
{
    constexpr bool Along = Order == 2;
    constexpr int SPAN = WIDE * Lanes<T>::count;
    typedef Run<T, Along> R;
    typedef Vector<T> V;
    const V zero = {};
    R field[FIELDS], raw[VARIABLES], variable[VARIABLES], slope[VARIABLES], pull[VARIABLES];
    R one, polynomial;
    V beyond[2][WIDE];
    double sum[SPAN] = {};
    one.fill(1);
    for (R &run : field) run.fill(0);
    for (long p = 0; p < points; p += SPAN) {
        const long count = smaller<long>(SPAN, points - p);
        for (int f = 0; f < m.fields; f++) {
            copy_in<SPAN>(field[f].value, at + f * points + p, count);
            if constexpr (Along) copy_in<SPAN>(field[f].change, io + f * points + p, count);
            fetch<WIDE>(at + f * points + p + 2 * SPAN), fetch<WIDE>(io + f * points + p + SPAN);
        }

        // The invariants: six scalars, the square of the polarisation, and two cubes of the count.
        for (int v = 0; v < SCALARS; v++) raw[v] = field[v];
        raw[SCALARS].fill(0);
        for (int f = SCALARS; f < FIELDS; f++) raw[SCALARS].template product<true>(field[f], field[f]);
        for (int n = 0; n < 2; n++) POINTS {
            const V y = beyond[n][i] = larger(m.bulk_count * (1 + field[0].value[i]) - m.onset[n], zero);
            raw[7 + n].value[i] = y * y * y;
            if (Along) raw[7 + n].change[i] = 3 * m.bulk_count * y * y * field[0].change[i];
        }
        for (int v = 0; v < VARIABLES; v++) POINTS {
            const V z = raw[v].value[i], shrink = inverse_root<T>(1 + m.inverse_square[v] * z * z);
            const V first = slope[v].value[i] = shrink * shrink * shrink;
            variable[v].value[i] = z * shrink;
            if (Along) {
                variable[v].change[i] = first * raw[v].change[i];
                slope[v].change[i] = -3 * m.inverse_square[v] * z * shrink * shrink * variable[v].change[i];
            }
        }

        for (R &run : pull) run.fill(0);
        descend(m, 0, variable, one, polynomial, pull);
        const R &eta = field[0], &x = field[1], &u = field[2], square = raw[SCALARS];
        if (!Along) {
            V energy[WIDE];
            POINTS {
                const V y = x.value[i], low = smaller(y, zero), layer = low * low * (1 + low);
                const V over = larger(m.bulk_count * (1 + eta.value[i]) - 1, zero);
                const V dense = larger(u.value[i], zero);
                energy[i] = polynomial.value[i] + m.cubic * y * y * y + m.barrier * layer * layer +
                            m.wall * over * over * over + m.guard * dense * dense * dense * square.value[i];
            }
            for (int i = 0; i < SPAN; i++) sum[i] += i < count ? ((const T *)energy)[i] : 0;
            if (Order == 0) {
                copy_out<SPAN>(io + p, energy, count);
                continue;
            }
        }

        // Back through the invariants to the fields. `raw` now holds the derivative by itself.
        for (int v = 0; v < VARIABLES; v++) raw[v].template product<false>(pull[v], slope[v]);
        POINTS {
            const T k = m.bulk_count;
            const V y = x.value[i], low = smaller(y, zero), layer = low * low * (1 + low), rise = low * (2 + 3 * low);
            const V over = larger(k * (1 + eta.value[i]) - 1, zero), a = beyond[0][i], b = beyond[1][i];
            const V dense = larger(u.value[i], zero), guard = m.guard * dense;
            if (Along) {
                raw[2].change[i] += guard * (6 * square.value[i] * u.change[i] + 3 * dense * square.change[i]);
                raw[SCALARS].change[i] += 3 * guard * dense * u.change[i];
                raw[0].change[i] += 3 * k * (a * a * raw[7].change[i] + b * b * raw[8].change[i]) +
                                    6 * k * k * (a * raw[7].value[i] + b * raw[8].value[i] + m.wall * over) * eta.change[i];
                raw[1].change[i] += (6 * m.cubic * y + 2 * m.barrier * (rise * rise + layer * (2 + 6 * low))) * x.change[i];
            } else {
                raw[0].value[i] += 3 * k * (a * a * raw[7].value[i] + b * b * raw[8].value[i] + m.wall * over * over);
                raw[1].value[i] += 3 * m.cubic * y * y + 2 * m.barrier * layer * rise;
                raw[2].value[i] += 3 * guard * dense * square.value[i];
            }
            raw[SCALARS].value[i] += guard * dense * dense;
        }
        for (int f = 0; f < m.fields; f++) {
            R out;
            if (f >= SCALARS) out.template product<false>(raw[SCALARS], field[f]), out.add_scaled(1, out);
            const R &result = f < SCALARS ? raw[f] : out;
            copy_out<SPAN>(io + f * points + p, Along ? result.change : result.value, count);
        }
    }
    double total = 0;
    for (int i = 0; i < SPAN; i++) total += sum[i];
    return total;
}
}  // namespace

// `fixed` holds the constants of `Model` in their order.
#define DEFINE(S, T)                                                                               \
    EXPORT double learned_##S(long order, long points, long fields, long nodes,                    \
                              const int32_t *parent, const int32_t *variable,                      \
                              const double *coefficient, const double *fixed, const T *at, T *io)  \
    {                                                                                              \
        Model<T> m{fields, nodes, parent, variable, coefficient, T(fixed[0]), T(fixed[1]),         \
                   T(fixed[2]), T(fixed[3]), T(fixed[4]), {T(fixed[5]), T(fixed[6])}, {}};         \
        for (int v = 0; v < VARIABLES; v++) m.inverse_square[v] = fixed[7 + v];                    \
        auto run = order == 0 ? sweep<T, 0> : order == 1 ? sweep<T, 1> : sweep<T, 2>;              \
        return run(m, points, at, io);                                                             \
    }
BOTH_PRECISIONS(DEFINE)
