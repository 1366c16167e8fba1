// The bridge term: its weighted densities, and its polynomial. See functional/bridge.py.
#include "vector.h"

namespace {
// scalars[target[c]] = Σ_c (-i)^degree[c] forms[c] moments[index[c]], with the targets in rising
// order; or the adjoint of that added to the moments. A block of waves stays in the cache meanwhile.
template <class T, bool Adjoint>
void contract(long waves, long count, const int32_t *index, const int32_t *degree,
              const int32_t *target, const T *forms, T *moments, T *scalars)
{
    constexpr long BLOCK = 2048;
    for (long p = 0; p < waves; p += BLOCK)
        for (long c = 0, length = smaller(BLOCK, waves - p); c < count; c++) {
            const int quarter = (Adjoint ? degree[c] : -degree[c]) & 3;
            const T re = (quarter == 0) - (quarter == 2), im = (quarter == 1) - (quarter == 3);
            T *moment = moments + 2 * (waves * index[c] + p), *scalar = scalars + 2 * (waves * target[c] + p);
            if (!Adjoint && (c == 0 || target[c] != target[c - 1])) memset(scalar, 0, 2 * length * sizeof(T));
            const T *__restrict form = forms + c * waves + p, *__restrict from = Adjoint ? scalar : moment;
            T *__restrict to = Adjoint ? moment : scalar;
            for (long k = 0; k < length; k++) {
                to[2 * k] += form[k] * (re * from[2 * k] - im * from[2 * k + 1]);
                to[2 * k + 1] += form[k] * (re * from[2 * k + 1] + im * from[2 * k]);
            }
        }
}

// `at` and `io` hold x and then q. Order 0 puts b in the first half of `io` and returns its sum;
// order 1 puts its gradient there and returns the same sum; order 2 multiplies `io` by its Hessian.
template <class T, int Order> double polynomial(long points, const double *c, const T *at, T *io)
{
    const T a = c[0], b = c[1], k = c[2], donation = c[3], bias = c[4];
    constexpr long SPAN = 256;
    double sum[8] = {};
    for (long p = 0; p < points; p += SPAN) {
        const long count = smaller(SPAN, points - p);
        const T *__restrict xs = at + p, *__restrict qs = at + points + p;
        T *__restrict first = io + p, *__restrict second = io + points + p, values[SPAN] = {};
        for (long i = 0; i < count; i++) {
            const T y = xs[i], x = smaller(y, T(0)), q = qs[i], plus = larger(q, T(0));
            // The charge's part is layer(x) both(q) + x^2 one(q).
            const T layer = x * x * (1 + x), slope = x * (2 + 3 * x);
            const T both = q * (bias - k * q), one = -donation * plus * plus;
            const T both_q = bias - 2 * k * q, one_q = -2 * donation * plus;
            values[i] = a * y * y * y + layer * (b * layer + both) + x * x * one;
            if (Order == 0) first[i] = values[i];
            if (Order == 1) {
                first[i] = 3 * a * y * y + slope * (2 * b * layer + both) + 2 * x * one;
                second[i] = layer * both_q + x * x * one_q;
            }
            if (Order == 2) {
                const T depleted = (2 + 6 * x) * (2 * b * layer + both) + 2 * one;
                const T xx = 6 * a * y + 2 * b * slope * slope + (x < 0 ? depleted : 0);
                const T xq = slope * both_q + 2 * x * one_q;
                const T qq = -2 * (k * layer + (q > 0 ? donation : 0) * x * x);
                const T dx = first[i], dq = second[i];
                first[i] = xx * dx + xq * dq, second[i] = xq * dx + qq * dq;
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
                               const int32_t *degree, const int32_t *target, const T *forms,       \
                               T *moments, T *scalars)                                             \
    {                                                                                              \
        auto run = adjoint ? contract<T, true> : contract<T, false>;                               \
        return run(waves, count, index, degree, target, forms, moments, scalars), 0;               \
    }                                                                                              \
    EXPORT double bridge_##S(long order, long points, const double *constants, const T *at, T *io) \
    {                                                                                              \
        auto run = order == 0 ? polynomial<T, 0> : order == 1 ? polynomial<T, 1> : polynomial<T, 2>; \
        return run(points, constants, at, io);                                                     \
    }
BOTH_PRECISIONS(DEFINE)
