// What the kernels of the ideal term share: the closure, on orbits of four orientations.
#pragma once
#include "vector.h"

// The closure of an orbit, times its weights: exp(t) up to the threshold, and its Taylor
// polynomial beyond. Replaces t by g - 1, or by g' for the Hessian, and adds (terms + 1)(Z - g) to
// `tail`. Both t and the threshold come divided by log 2.
template <class T, bool Hessian, bool Weak>
INLINE void closure(Vector<T> *t, Vector<T> threshold, int terms, const T *weight, Vector<T> &tail)
{
    if (Weak) {
        UNROLL for (int i = 0; i < 4; i++) t[i] = growth<T>(t[i]) * (weight[i] * t[i]);
        return;
    }
    UNROLL for (int i = 0; i < 4; i++) t[i] = floored(t[i], splat(T(-86)));
    if (__builtin_expect(!any_above<T, 4>(t, threshold), 1)) {
        UNROLL for (int i = 0; i < 4; i++) t[i] = weight[i] * raise_two<T>(t[i]) - (Hessian ? 0 : weight[i]);
        return;
    }
    UNROLL for (int i = 0; i < 4; i++) {
        Vector<T> slope = smaller(t[i], threshold);
        const Vector<T> beyond = (t[i] - slope) * T(LN2);
        slope = weight[i] * raise_two<T>(slope);
        Vector<T> term = slope * beyond;
        for (int n = 2; n <= terms; n++) slope += term, term *= beyond * (T(1) / n);
        t[i] = Hessian ? slope : (slope - weight[i]) + term;
        if (!Hessian) tail += term * beyond;
    }
}

// From four parts to an orbit's members, which are their sums and differences; and back.
template <class V> INLINE void butterfly(V *x)
{
    const V a = x[0] + x[1], b = x[0] - x[1], c = x[2] + x[3], d = x[2] - x[3];
    x[0] = a + c, x[1] = b + d, x[2] = a - c, x[3] = b - d;
}

// It is not positive if every |t| is within 1/2 and the threshold, as it is in most of a box. `first`
// is the first moment of t, and `rest` the sum of the others' squares. `longest` is the same sum
// for the rule's longest node.
template <class T> INLINE Vector<T> beyond_weak(T longest, T threshold, Vector<T> first, Vector<T> rest)
{
    const Vector<T> room = smaller<T>(0.5, threshold) - larger(first, -first);
    return larger(longest * rest - room * room, -room);
}
