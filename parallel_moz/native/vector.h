// Short vectors in the notation GCC and Clang share, and the macro that exports both precisions.
#pragma once
#include <stdint.h>
#include <string.h>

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

constexpr double power_of_two_coefficient(int n)
{
    return n ? power_of_two_coefficient(n - 1) * 0.6931471805599453 / n : 1;
}
template <class T, int N> struct PowerOfTwoSeries {
    INLINE Vector<T> from(Vector<T> x, Vector<T> higher)
    {
        constexpr T coefficient = power_of_two_coefficient(N);
        Vector<T> sum = higher * x + coefficient;
        if constexpr (N == 0) return sum;
        else return PowerOfTwoSeries<T, N - 1>::from(x, sum);
    }
};

// exp(x) for |x| < 85, exactly 1 at 0. Adding `shift` leaves the rounded exponent in the low bits.
template <class T> INLINE Vector<T> exponential(Vector<T> x)
{
    typedef typename Lanes<T>::Integer Integer;
    constexpr int degree = Lanes<T>::exp_degree;
    constexpr T shift = T(3LL << (Lanes<T>::mantissa - 1)), log2e = 1.4426950408889634;
    constexpr T leading = power_of_two_coefficient(degree);
    Vector<T> shifted = x * log2e + shift, rest = x * log2e - (shifted - shift);
    Vector<T> series = PowerOfTwoSeries<T, degree - 1>::from(rest, splat(leading));
    return (Vector<T>)((Integer)series + ((Integer)shifted << Lanes<T>::mantissa));
}
