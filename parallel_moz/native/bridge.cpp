// The bridge term: its weighted densities, and its polynomial. See functional/bridge.py.
#include "vector.h"

namespace {
// scalar = Σ_c (-i)^degree[c] form[c] moments[c], or the adjoint of that added to the moments.
template <class T, bool Adjoint>
void contract(long waves, long count, const int32_t *index, const int32_t *degree, const T *forms,
              T *moments, T *scalar)
{
    if (!Adjoint) memset(scalar, 0, 2 * waves * sizeof(T));
    for (long c = 0; c < count; c++) {
        const int quarter = (Adjoint ? degree[c] : -degree[c]) & 3;
        const T re = (quarter == 0) - (quarter == 2), im = (quarter == 1) - (quarter == 3);
        T *moment = moments + 2 * waves * index[c];
        const T *__restrict form = forms + c * waves, *__restrict from = Adjoint ? scalar : moment;
        T *__restrict to = Adjoint ? moment : scalar;
        for (long k = 0; k < waves; k++) {
            to[2 * k] += form[k] * (re * from[2 * k] - im * from[2 * k + 1]);
            to[2 * k + 1] += form[k] * (re * from[2 * k + 1] + im * from[2 * k]);
        }
    }
}

// `at` and `io` hold x and then q. Order 0 puts b in the first half of `io` and returns its sum;
// order 1 puts its gradient there and returns the same sum; order 2 multiplies `io` by its Hessian.
template <class T, int Order> double polynomial(long points, T a, T b, T k, const T *at, T *io)
{
    constexpr long SPAN = 256;
    double sum[8] = {};
    for (long p = 0; p < points; p += SPAN) {
        const long count = smaller(SPAN, points - p);
        const T *__restrict xs = at + p, *__restrict qs = at + points + p;
        T *__restrict first = io + p, *__restrict second = io + points + p, values[SPAN] = {};
        for (long i = 0; i < count; i++) {
            const T x = smaller(xs[i], T(0)), q = qs[i], layer = -k * x * x * (1 + x);
            const T slope = -k * x * (2 + 3 * x);
            values[i] = x * x * x * (a + b * x * (1 + x) * (1 + x)) + layer * q * q;
            if (Order == 0) first[i] = values[i];
            if (Order == 1) {
                first[i] = x * x * (3 * a + b * x * (4 + x * (10 + 6 * x))) + slope * q * q;
                second[i] = 2 * layer * q;
            }
            if (Order == 2) {
                const T xx = x * (6 * a + b * x * (12 + x * (40 + 30 * x))) -
                             (x < 0 ? k : 0) * (2 + 6 * x) * q * q;
                const T dx = first[i], dq = second[i];
                first[i] = xx * dx + 2 * slope * q * dq, second[i] = 2 * (slope * q * dx + layer * dq);
            }
        }
        for (long i = 0; i < SPAN; i += 8)
            for (int u = 0; u < 8; u++) sum[u] += values[i + u];
    }
    return sum[0] + sum[1] + sum[2] + sum[3] + sum[4] + sum[5] + sum[6] + sum[7];
}
}  // namespace

#define DEFINE(S, T)                                                                               \
    EXPORT double contract_##S(long adjoint, long waves, long count, const int32_t *index,         \
                               const int32_t *degree, const T *forms, T *moments, T *scalar)       \
    {                                                                                              \
        auto run = adjoint ? contract<T, true> : contract<T, false>;                               \
        return run(waves, count, index, degree, forms, moments, scalar), 0;                        \
    }                                                                                              \
    EXPORT double bridge_##S(long order, long points, double a, double b, double k, const T *at,   \
                             T *io)                                                                \
    {                                                                                              \
        auto run = order == 0 ? polynomial<T, 0> : order == 1 ? polynomial<T, 1> : polynomial<T, 2>; \
        return run(points, a, b, k, at, io);                                                       \
    }
BOTH_PRECISIONS(DEFINE)
