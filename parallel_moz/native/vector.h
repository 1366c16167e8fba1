// Short vectors in the notation GCC and Clang share, and the macro that exports both precisions.
#pragma once
#include <cmath>
#include <stdint.h>
#include <string.h>
#ifdef __AVX__
#include <immintrin.h>
#endif

#ifdef __OPTIMIZE__
#define INLINE static inline __attribute__((always_inline))
#else  // inlining with no optimiser takes Clang minutes
#define INLINE static inline
#endif
#define UNROLL _Pragma("GCC unroll 16")
#define EXPORT extern "C" __attribute__((visibility("default")))
// DEFINE(suffix, T) is expanded once for float and once for double.
#define BOTH_PRECISIONS(DEFINE) DEFINE(f32, float) DEFINE(f64, double)

// A kernel must take the number of lanes from Lanes<T>::count, as it differs among the builds.
#ifdef __AVX512F__
constexpr int VECTOR_BYTES = 64;
constexpr __mmask16 EVERY_LANE = 0xFFFF;  // without a mask, GCC 12's intrinsics give false warnings
#elif defined(__AVX__)
constexpr int VECTOR_BYTES = 32;
#else
constexpr int VECTOR_BYTES = 16;
#endif

template <class T> struct Lanes;
template <> struct Lanes<float> {
    typedef float Real __attribute__((vector_size(VECTOR_BYTES)));
    typedef float Loose __attribute__((vector_size(VECTOR_BYTES), aligned(4)));
    typedef int32_t Integer __attribute__((vector_size(VECTOR_BYTES)));
    static constexpr int count = VECTOR_BYTES / 4, mantissa = 23;
};
template <> struct Lanes<double> {
    typedef double Real __attribute__((vector_size(VECTOR_BYTES)));
    typedef double Loose __attribute__((vector_size(VECTOR_BYTES), aligned(8)));
    typedef int64_t Integer __attribute__((vector_size(VECTOR_BYTES)));
    static constexpr int count = VECTOR_BYTES / 8, mantissa = 52;
};
template <class T> using Vector = typename Lanes<T>::Real;

template <class T> INLINE Vector<T> splat(T value) { return value - Vector<T>{}; }
template <class V> INLINE V smaller(V a, V b) { return a < b ? a : b; }
template <class V> INLINE V larger(V a, V b) { return a > b ? a : b; }
#if defined(__AVX512F__)  // beside a constant, GCC would compare and blend
INLINE Vector<float> smaller(Vector<float> a, Vector<float> b) { return _mm512_maskz_min_ps(EVERY_LANE, a, b); }
INLINE Vector<float> larger(Vector<float> a, Vector<float> b) { return _mm512_maskz_max_ps(EVERY_LANE, a, b); }
#elif defined(__AVX__)
INLINE Vector<float> smaller(Vector<float> a, Vector<float> b) { return _mm256_min_ps(a, b); }
INLINE Vector<float> larger(Vector<float> a, Vector<float> b) { return _mm256_max_ps(a, b); }
#endif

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

// Copy `count` values, with a fast path for the `Full` that all but the last block have.
// It moves whole vectors: memcpy moves halves, which a load of the whole would have to wait for.
template <int Full, class T> INLINE void copy_full(void *to, const void *from)
{
    typedef Lanes<float>::Loose Loose;
    typedef float Short __attribute__((vector_size(32), aligned(4)));
    constexpr int bytes = Full * sizeof(T), whole = bytes / VECTOR_BYTES;
    static_assert(bytes % VECTOR_BYTES % 32 == 0, "a block is whole vectors, and perhaps 32 bytes more");
    UNROLL for (int i = 0; i < whole; i++) ((Loose *)to)[i] = ((const Loose *)from)[i];
    if (bytes % VECTOR_BYTES) ((Short *)to)[bytes / 32 - 1] = ((const Short *)from)[bytes / 32 - 1];
}
template <int Full, class T> INLINE void copy_in(void *to, const T *from, long count)
{
    if (count == Full) copy_full<Full, T>(to, from);
    else memset(to, 0, Full * sizeof(T)), memcpy(to, from, count * sizeof(T));
}
template <int Full, class T> INLINE void copy_out(T *to, const void *from, long count)
{
    if (count == Full) copy_full<Full, T>(to, from);
    else memcpy(to, from, count * sizeof(T));
}

// Has x computed here. GCC would put it off until it is used: that strings independent steps out one
// after the other, and keeps their inputs in registers meanwhile.
template <class V> INLINE void settle(V &x)
{
#ifdef __AVX__
    asm volatile("" : "+v"(x));
#endif
}

// A sum of vectors in double precision.
template <class V> struct Total {
    static constexpr int lanes = sizeof(V) / sizeof(V{}[0]);
    double lane[lanes] = {};
    __attribute__((always_inline)) void add(V x) { UNROLL for (int i = 0; i < lanes; i++) lane[i] += x[i]; }
    double sum() const
    {
        double total = 0;
        for (double value : lane) total += value;
        return total;
    }
};

// Ask for N vectors to be brought to the second-level cache. Any address is safe.
template <int N> INLINE void fetch(const void *at)
{
    UNROLL for (int i = 0; i < N * VECTOR_BYTES; i += 64) __builtin_prefetch((const char *)at + i, 0, 2);
}

// Whether any lane of N vectors is above `limit`.
template <class T, int N> INLINE bool any_above(const Vector<T> *x, Vector<T> limit)
{
    Vector<T> most = x[0];
    UNROLL for (int u = 1; u < N; u++) most = larger(most, x[u]);
#if defined(__AVX512F__)
    if constexpr (sizeof(T) == 4) return _mm512_cmp_ps_mask(most, limit, _CMP_GT_OQ);
    else return _mm512_cmp_pd_mask(most, limit, _CMP_GT_OQ);
#elif defined(__AVX__)
    return _mm256_movemask_ps((Vector<float>)(most > limit));
#else
    bool any = false;
    UNROLL for (int i = 0; i < Lanes<T>::count; i++) any |= most[i] > limit[i];
    return any;
#endif
}

constexpr double LN2 = 0.6931471805599453;

// A polynomial for 2^x on [-1/2, 1/2]: Taylor's, or in single precision the minimax one (1e-7).
template <class T> struct PowerOfTwo {
    static constexpr int degree = 13;
    double at[degree + 1] = {1};
    constexpr PowerOfTwo()
    {
        for (int n = 1; n <= degree; n++) at[n] = at[n - 1] * LN2 / n;
    }
};
template <> struct PowerOfTwo<float> {
    static constexpr int degree = 5;
    double at[degree + 1] = {1, 0.693146978, 0.240222421, 0.0555073372, 0.00967151264, 0.00132647333};
};

// (2^x - 1)/x for |x| <= 1/2.
template <class T> INLINE Vector<T> growth(Vector<T> x)
{
    constexpr PowerOfTwo<T> coefficient;
    Vector<T> series = splat(T(coefficient.at[coefficient.degree]));
    UNROLL for (int n = coefficient.degree - 1; n > 0; n--) series = series * x + T(coefficient.at[n]);
    return series;
}

// 2^x for |x| < 120, exactly 1 at 0. Adding `shift` leaves the rounded exponent in the low bits.
template <class T> INLINE Vector<T> raise_two(Vector<T> x)
{
    typedef typename Lanes<T>::Integer Integer;
    constexpr T shift = T(3LL << (Lanes<T>::mantissa - 1));
    const Vector<T> shifted = x + shift, rest = x - (shifted - shift);
    return (Vector<T>)((Integer)(growth<T>(rest) * rest + 1) + ((Integer)shifted << Lanes<T>::mantissa));
}

template <class T> INLINE Vector<T> exponential(Vector<T> x) { return raise_two<T>(x * T(1 / LN2)); }
