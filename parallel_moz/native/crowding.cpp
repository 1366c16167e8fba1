// How a step of γ would change the number density. See functional/preconditioners.py.
#include "shuffles.h"

namespace {
// `moments` holds F - F₀ and `step` the change of γ, each as `count` fields. The first two fields of
// `step` become the density's change to second order, and its slope by the first moment of γ, both
// over the bulk's density. The closure's cap is allowed for roughly, from the density alone.
template <class T> void crowd(long points, long count, T density, T capped, T curvature, const T *moments, T *step)
{
    typedef Vector<T> V;
    constexpr long L = Lanes<T>::count;
    for (long p = 0; p < points; p += L) {
        const long some = points - p;
        V overlap = {}, square = {};
        for (long c = 1; c < count; c++) {
            const V y = load_some(step + c * points + p, some);
            overlap += y * load_some(moments + c * points + p, some), square += y * y;
            fetch<1>(step + c * points + p + 8 * L), fetch<1>(moments + c * points + p + 8 * L);
        }
        const V relative = larger(1 + load_some(moments + p, some) * (1 / density), V{});
        const V share = inverse_root(1 + relative * (1 / capped)), slope = share * relative;
        const V change = slope * (load_some(step + p, some) + curvature * share * square) + share * overlap * (1 / density);
        store_some(step + p, change, some), store_some(step + points + p, slope, some);
    }
}

// `io` holds that change and that slope, both blurred. The change becomes the cut in the first moment
// of γ that answers it, under a stiffness that grows with the weighted excess `density`.
template <class T> void resist(long points, T stiffness, T growth, T least, T margin, const T *density, T *io)
{
    typedef Vector<T> V;
    for (long p = 0; p < points; p += Lanes<T>::count) {
        const long some = points - p;
        const V local = stiffness * larger(1 + growth * load_some(density + p, some), splat(least));
        const V slope = margin * larger(load_some(io + points + p, some), V{});
        store_some(io + p, load_some(io + p, some) * local / (1 + local * slope), some);
    }
}
}  // namespace

#define DEFINE(S, T)                                                                               \
    EXPORT double crowd_##S(long points, long count, double density, double capped,                \
                            double curvature, const T *moments, T *step)                           \
    {                                                                                              \
        return crowd<T>(points, count, density, capped, curvature, moments, step), 0;              \
    }                                                                                              \
    EXPORT double resist_##S(long points, double stiffness, double growth, double least,           \
                             double margin, const T *density, T *io)                               \
    {                                                                                              \
        return resist<T>(points, stiffness, growth, least, margin, density, io), 0;                \
    }
BOTH_PRECISIONS(DEFINE)
