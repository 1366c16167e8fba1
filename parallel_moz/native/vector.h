// Short vectors in the notation GCC and Clang share, and the macro that exports both precisions.
#pragma once
#include <stdint.h>
#include <string.h>
#ifdef __AVX__
#include <immintrin.h>
#endif

#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")
#define EXPORT extern "C" __attribute__((visibility("default")))
// DEFINE(suffix, T) is expanded once for float and once for double.
#define BOTH_PRECISIONS(DEFINE) DEFINE(f32, float) DEFINE(f64, double)

template <class T> struct Lanes;
template <> struct Lanes<float> {
    typedef float Real __attribute__((vector_size(32)));
    typedef int32_t Integer __attribute__((vector_size(32)));
    static constexpr int count = 8, mantissa = 23, exp_degree = 6;
};
template <> struct Lanes<double> {
    typedef double Real __attribute__((vector_size(32)));
    typedef int64_t Integer __attribute__((vector_size(32)));
    static constexpr int count = 4, mantissa = 52, exp_degree = 13;
};
template <class T> using Vector = typename Lanes<T>::Real;

template <class T> INLINE Vector<T> splat(T value) { return value - Vector<T>{}; }
template <class V> INLINE V smaller(V a, V b) { return a < b ? a : b; }
template <class V> INLINE V larger(V a, V b) { return a > b ? a : b; }
#ifdef __AVX__  // beside a constant, GCC would compare and blend
INLINE Vector<float> smaller(Vector<float> a, Vector<float> b) { return _mm256_min_ps(a, b); }
INLINE Vector<float> larger(Vector<float> a, Vector<float> b) { return _mm256_max_ps(a, b); }
#endif

// Copy `count` values, with a fast path for the `Full` that all but the last block have.
template <int Full, class T> INLINE void copy_in(void *to, const T *from, long count)
{
    if (count == Full) memcpy(to, from, Full * sizeof(T));
    else memset(to, 0, Full * sizeof(T)), memcpy(to, from, count * sizeof(T));
}
template <int Full, class T> INLINE void copy_out(T *to, const void *from, long count)
{
    if (count == Full) memcpy(to, from, Full * sizeof(T));
    else memcpy(to, from, count * sizeof(T));
}

// The Taylor coefficients of 2^x.
struct PowerOfTwo {
    double at[14] = {1};
    constexpr PowerOfTwo()
    {
        for (int n = 1; n < 14; n++) at[n] = at[n - 1] * 0.6931471805599453 / n;
    }
};

// x = exp(x) for |x| < 85, exactly 1 at 0, on N vectors in step so that their latencies overlap.
// Adding `shift` leaves the rounded exponent in the low bits.
template <class T, int N> INLINE void exponentiate(Vector<T> *x)
{
    typedef typename Lanes<T>::Integer Integer;
    constexpr int degree = Lanes<T>::exp_degree;
    constexpr T shift = T(3LL << (Lanes<T>::mantissa - 1)), log2e = 1.4426950408889634;
    constexpr PowerOfTwo coefficient;
    Vector<T> shifted[N], series[N];
    UNROLL for (int u = 0; u < N; u++) shifted[u] = x[u] * log2e + shift;
    UNROLL for (int u = 0; u < N; u++) x[u] = x[u] * log2e - (shifted[u] - shift);
    UNROLL for (int u = 0; u < N; u++) series[u] = splat(T(coefficient.at[degree]));
    UNROLL for (int n = degree - 1; n >= 0; n--)
        UNROLL for (int u = 0; u < N; u++) series[u] = series[u] * x[u] + T(coefficient.at[n]);
    UNROLL for (int u = 0; u < N; u++)
        x[u] = (Vector<T>)((Integer)series[u] + ((Integer)shifted[u] << Lanes<T>::mantissa));
}

template <class T> INLINE Vector<T> exponential(Vector<T> x) { return exponentiate<T, 1>(&x), x; }
