// The learned bridge at every grid point: a polynomial of bounded invariants, and its fixed parts.
// functional/invariants.py defines the variables and the tree, and functional/learned.py the rest.
#include <cmath>

#include "vector.h"

namespace {
constexpr int SCALARS = 6, FIELDS = 9, VARIABLES = 9, SPAN = 32;
#define POINTS for (int i = 0; i < SPAN; i++)

// Node 0 is the constant 1, and each other node is its parent times one variable.
template <class T> struct Model {
    long fields, nodes;
    const int32_t *parent, *variable;
    const double *coefficient;
    T cubic, barrier, wall, bulk_count, onset[2], inverse_square[VARIABLES];
};

// A run of values, and with `Along` their derivatives along one direction.
template <class T, bool Along> struct alignas(64) Run {
    T value[SPAN], change[Along ? SPAN : 1];
    void fill(T constant)
    {
        POINTS value[i] = constant;
        if (Along) POINTS change[i] = 0;
    }
    template <bool Add> void product(const Run &__restrict a, const Run &__restrict b)
    {
        T *__restrict out = value, *__restrict along = change;
        if (Along) POINTS along[i] = (Add ? along[i] : 0) + a.value[i] * b.change[i] + a.change[i] * b.value[i];
        POINTS out[i] = (Add ? out[i] : 0) + a.value[i] * b.value[i];
    }
};

// Order 0 puts b in the first field of `io`, order 1 puts its gradient in `io`, and both return its
// sum. Order 2 multiplies `io` by its Hessian.
template <class T, int Order> double sweep(const Model<T> &m, long points, const T *at, T *io)
{
    constexpr bool Along = Order == 2;
    typedef Run<T, Along> R;
    R field[FIELDS], raw[VARIABLES], variable[VARIABLES], slope[VARIABLES], pull[VARIABLES];
    R below[m.nodes], above[m.nodes];
    T beyond[2][SPAN];
    double sum[SPAN] = {};
    for (R &run : field) run.fill(0);
    for (long p = 0; p < points; p += SPAN) {
        const long count = smaller<long>(SPAN, points - p);
        auto load = [&](T *to, const T *from) {
            if (count == SPAN) POINTS to[i] = from[i];
            else POINTS to[i] = i < count ? from[i] : 0;
        };
        auto store = [&](T *to, const T *from) {
            if (count == SPAN) POINTS to[i] = from[i];
            else memcpy(to, from, count * sizeof(T));
        };
        for (int f = 0; f < m.fields; f++) {
            load(field[f].value, at + f * points + p);
            if (Along) load(field[f].change, io + f * points + p);
        }

        // The invariants: six scalars, the square of the polarisation, and two cubes of the count.
        for (int v = 0; v < SCALARS; v++) raw[v] = field[v];
        raw[SCALARS].fill(0);
        for (int f = SCALARS; f < FIELDS; f++) raw[SCALARS].template product<true>(field[f], field[f]);
        for (int n = 0; n < 2; n++) POINTS {
            const T y = beyond[n][i] = larger(m.bulk_count * (1 + field[0].value[i]) - m.onset[n], T(0));
            raw[7 + n].value[i] = y * y * y;
            if (Along) raw[7 + n].change[i] = 3 * m.bulk_count * y * y * field[0].change[i];
        }
        for (int v = 0; v < VARIABLES; v++) POINTS {
            const T z = raw[v].value[i], shrink = 1 / std::sqrt(1 + m.inverse_square[v] * z * z);
            const T first = slope[v].value[i] = shrink * shrink * shrink;
            variable[v].value[i] = z * shrink;
            if (Along) {
                variable[v].change[i] = first * raw[v].change[i];
                slope[v].change[i] = -3 * m.inverse_square[v] * z * shrink * shrink * variable[v].change[i];
            }
        }

        // Horner's rule up the tree gives the value, and the products down it the gradient.
        for (int n = 0; n < m.nodes; n++) below[n].fill(m.coefficient[n]);
        for (int n = m.nodes - 1; n > 0; n--) below[m.parent[n]].template product<true>(variable[m.variable[n]], below[n]);
        T energy[SPAN];
        R &eta = field[0], &x = field[1];
        if (!Along) POINTS {
            const T y = x.value[i], low = smaller(y, T(0)), layer = low * low * (1 + low);
            const T over = larger(m.bulk_count * (1 + eta.value[i]) - 1, T(0));
            energy[i] = below[0].value[i] + m.cubic * y * y * y + m.barrier * layer * layer + m.wall * over * over * over;
            sum[i] += i < count ? energy[i] : 0;
        }
        if (Order == 0) {
            store(io + p, energy);
            continue;
        }
        above[0].fill(1);
        for (R &run : pull) run.fill(0);
        for (int n = 1; n < m.nodes; n++) {
            pull[m.variable[n]].template product<true>(above[m.parent[n]], below[n]);
            if (n + 1 < m.nodes && m.parent[n + 1] == n) above[n].template product<false>(above[m.parent[n]], variable[m.variable[n]]);
        }

        // Back through the invariants to the fields. `raw` now holds the derivative by itself.
        for (int v = 0; v < VARIABLES; v++) raw[v].template product<false>(pull[v], slope[v]);
        POINTS {
            const T y = x.value[i], low = smaller(y, T(0)), layer = low * low * (1 + low), rise = low * (2 + 3 * low);
            const T k = m.bulk_count, over = larger(k * (1 + eta.value[i]) - 1, T(0));
            const T a = beyond[0][i], b = beyond[1][i];
            if (Along) {
                raw[0].change[i] += 3 * k * (a * a * raw[7].change[i] + b * b * raw[8].change[i]) +
                                    6 * k * k * (a * raw[7].value[i] + b * raw[8].value[i] + m.wall * over) * eta.change[i];
                raw[1].change[i] += (6 * m.cubic * y + 2 * m.barrier * (rise * rise + layer * (2 + 6 * low))) * x.change[i];
            } else {
                raw[0].value[i] += 3 * k * (a * a * raw[7].value[i] + b * b * raw[8].value[i] + m.wall * over * over);
                raw[1].value[i] += 3 * m.cubic * y * y + 2 * m.barrier * layer * rise;
            }
        }
        for (int f = 0; f < m.fields; f++) {
            R out;
            if (f >= SCALARS) out.fill(0), out.template product<true>(raw[SCALARS], field[f]), out.template product<true>(raw[SCALARS], field[f]);
            const R &result = f < SCALARS ? raw[f] : out;
            store(io + f * points + p, Along ? result.change : result.value);
        }
    }
    double total = 0;
    POINTS total += sum[i];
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
                   T(fixed[2]), T(fixed[3]), {T(fixed[4]), T(fixed[5])}, {}};                      \
        for (int v = 0; v < VARIABLES; v++) m.inverse_square[v] = fixed[6 + v];                    \
        auto run = order == 0 ? sweep<T, 0> : order == 1 ? sweep<T, 1> : sweep<T, 2>;              \
        return run(m, points, at, io);                                                             \
    }
BOTH_PRECISIONS(DEFINE)
