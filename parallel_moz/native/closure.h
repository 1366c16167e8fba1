// What the kernels of the ideal term share: the closure.
#pragma once
#include "vector.h"

#define EACH UNROLL for (int i = 0; i < N; i++)

// `growth` and `raise_two` of N vectors side by side, so that no step waits for the one before.
template <class T, int N> INLINE void growths(const Vector<T> *x, Vector<T> *series)
{
    constexpr PowerOfTwo<T> coefficient;
    EACH series[i] = splat(T(coefficient.at[coefficient.degree]));
    UNROLL for (int n = coefficient.degree - 1; n > 0; n--)
        EACH series[i] = series[i] * x[i] + T(coefficient.at[n]), settle(series[i]);
}

// Any x below 120 is allowed.
template <class T, int N> INLINE void raise_twos(Vector<T> *x)
{
    Vector<T> rest[N], series[N];
#ifdef __AVX512F__
    if constexpr (sizeof(T) == 4) {
        EACH x[i] = larger(x[i], splat(-86.f)), rest[i] = _mm512_maskz_reduce_ps(EVERY_LANE, x[i], _MM_FROUND_NO_EXC), settle(rest[i]);
        growths<T, N>(rest, series);
        EACH series[i] = series[i] * rest[i] + 1, settle(series[i]);
        EACH x[i] = _mm512_maskz_scalef_ps(EVERY_LANE, series[i], x[i] - rest[i]);
        return;
    }
#endif
    typedef typename Lanes<T>::Integer Integer;
    constexpr T shift = T(3LL << (Lanes<T>::mantissa - 1));
    EACH {
        const Vector<T> floored = larger(x[i], splat(T(-86)));
        x[i] = floored + shift, rest[i] = floored - (x[i] - shift), settle(rest[i]);
    }
    growths<T, N>(rest, series);
    EACH x[i] = (Vector<T>)((Integer)(series[i] * rest[i] + 1) + ((Integer)x[i] << Lanes<T>::mantissa));
}

// The closure g is exp(t) up to a threshold, and its Taylor polynomial beyond. Here t and the
// threshold come divided by log 2. This replaces t by g - 1, if no |t| is over 1/2 or the threshold.
template <class T, int N> INLINE void weak_closure(Vector<T> *t)
{
    Vector<T> series[N];
    growths<T, N>(t, series);
    EACH t[i] *= series[i];
}

// Replaces any t by g, or by g' for the Hessian, and sets `tail` to (terms + 1)(Z - g).
template <class T, int N, bool Hessian> INLINE void capped_closure(Vector<T> *t, Vector<T> threshold, int terms, Vector<T> *tail)
{
    Vector<T> term[N], beyond[N];
    EACH {
        const Vector<T> capped = smaller(t[i], threshold);
        beyond[i] = (t[i] - capped) * T(LN2), t[i] = capped;
    }
    raise_twos<T, N>(t);
    EACH term[i] = t[i] * beyond[i];
    for (int n = 2; n <= terms; n++) EACH t[i] += term[i], term[i] *= beyond[i] * (T(1) / n);
    if (!Hessian) EACH t[i] += term[i], tail[i] = term[i] * beyond[i];
}
#undef EACH

// It is not positive if every |t| is within 1/2 and the threshold, as it is in most of a box. `first`
// is the first moment of t, and `rest` the sum of the others' squares. `longest` is the same sum
// for the rule's longest node.
template <class T> INLINE Vector<T> beyond_weak(T longest, T threshold, Vector<T> first, Vector<T> rest)
{
    const Vector<T> room = smaller<T>(0.5, threshold) - larger(first, -first);
    return larger(longest * rest - room * room, -room);
}
