// Moves between vectors and memory, and between the lanes of vectors, for any width.
#pragma once
#include <utility>

#include "vector.h"

template <class T> INLINE Vector<T> load(const T *from) { return *(const typename Lanes<T>::Loose *)from; }
template <class T> INLINE void store(T *to, Vector<T> x) { *(typename Lanes<T>::Loose *)to = x; }

// The same for `count` values or a full vector, whichever is fewer. The other lanes are 0.
template <class T> INLINE Vector<T> load_some(const T *from, long count)
{
    if (__builtin_expect(count >= Lanes<T>::count, 1)) return load(from);
    T values[Lanes<T>::count] = {};
    if (count > 0) memcpy(values, from, count % Lanes<T>::count * sizeof(T));
    return load(values);
}
template <class T> INLINE void store_some(T *to, Vector<T> x, long count)
{
    if (__builtin_expect(count >= Lanes<T>::count, 1)) return store(to, x);
    T values[Lanes<T>::count];
    store(values, x);
    if (count > 0) memcpy(to, values, count % Lanes<T>::count * sizeof(T));
}

template <class T> INLINE void fetch_values(const T *at, long count)
{
    for (long i = 0; i < count; i += 64 / sizeof(T)) __builtin_prefetch(at + i, 0, 2);
}

// A store that passes the caches by. It needs an aligned address, and `finish_streams` afterwards.
template <class T> INLINE void stream(T *to, Vector<T> x)
{
#if defined(__AVX512F__)
    _mm512_stream_ps((float *)to, (__m512)x);
#elif defined(__AVX__)
    _mm256_stream_ps((float *)to, (__m256)x);
#else
    store(to, x);
#endif
}
INLINE void finish_streams()
{
#ifdef __AVX__
    _mm_sfence();
#endif
}

// Lane i of the result is lane Rule::source(i, lanes) of a and b laid end to end.
template <class Rule, class V, int... I> INLINE V shuffle_lanes(V a, V b, std::integer_sequence<int, I...>)
{
#ifdef __clang__
    return __builtin_shufflevector(a, b, Rule::source(I, sizeof...(I))...);
#else
    return __builtin_shuffle(a, b, decltype(a < b){Rule::source(I, sizeof...(I))...});
#endif
}
template <class Rule, class V> INLINE V shuffle(V a, V b)
{
    return shuffle_lanes<Rule>(a, b, std::make_integer_sequence<int, sizeof(V) / sizeof(a[0])>{});
}

// Every other block of `Size` lanes, from a and then from b, within each run of `Run` lanes.
template <int Odd, int Size, int Run> struct Alternate {
    static constexpr int source(int i, int lanes)
    {
        const int within = i % (Run / 2);
        return i / Run * Run + (i % Run >= Run / 2) * lanes + (within / Size * 2 + Odd) * Size + within % Size;
    }
};
template <int Upper> struct Zip {
    static constexpr int source(int i, int lanes) { return i % 2 * lanes + i / 2 + Upper * lanes / 2; }
};

// Between complex values in two vectors, and a vector each of their real and imaginary parts.
template <class V> INLINE void unzip(V first, V second, V &re, V &im)
{
    constexpr int lanes = sizeof(V) / sizeof(re[0]);
    re = shuffle<Alternate<0, 1, lanes>>(first, second), im = shuffle<Alternate<1, 1, lanes>>(first, second);
}
template <class V> INLINE void zip(V re, V im, V &first, V &second)
{
    first = shuffle<Zip<0>>(re, im), second = shuffle<Zip<1>>(re, im);
}

// Complex values, with their real and imaginary parts apart.
template <class V> struct Pair {
    V re, im;
};
template <class V> INLINE Pair<V> operator+(Pair<V> a, Pair<V> b) { return {a.re + b.re, a.im + b.im}; }
template <class V> INLINE Pair<V> operator-(Pair<V> a, Pair<V> b) { return {a.re - b.re, a.im - b.im}; }
template <class V, class T> INLINE Pair<V> times(Pair<V> a, T re, T im)
{
    return {a.re * re - a.im * im, a.im * re + a.re * im};
}
template <class V> INLINE Pair<V> quarter_turns(Pair<V> a, int count)  // i^count a
{
    if (count & 1) a = {-a.im, a.re};
    return count & 2 ? Pair<V>{-a.re, -a.im} : a;
}

// Up to `count` complex values, of which `store_complex` can also add to what is there.
template <class T> INLINE Pair<Vector<T>> load_complex(const T *from, long count)
{
    constexpr long L = Lanes<T>::count;
    Pair<Vector<T>> z;
    return unzip(load_some(from, 2 * count), load_some(from + L, 2 * count - L), z.re, z.im), z;
}
template <bool Add, class T> INLINE void store_complex(T *to, Pair<Vector<T>> z, long count)
{
    constexpr long L = Lanes<T>::count;
    Vector<T> first, second;
    zip(z.re, z.im, first, second);
    if (Add) first += load_some(to, 2 * count), second += load_some(to + L, 2 * count - L);
    store_some(to, first, 2 * count), store_some(to + L, second, 2 * count - L);
}

// Lane j of x[i] changes places with lane i of x[j]. Each round pairs the vectors that are `Apart`,
// and moves either single values within 16 bytes or whole blocks of 16 bytes, which is cheapest.
template <class V, int Apart = 1> INLINE void transpose(V *x)
{
    constexpr int lanes = sizeof(V) / sizeof(x[0][0]), block = 16 / sizeof(x[0][0]);
    constexpr int size = Apart < block ? 1 : block, run = Apart < block ? block : lanes;
    UNROLL for (int i = 0; i < lanes; i++)
        if (!(i & Apart)) {
            const V a = x[i], b = x[i + Apart];
            x[i] = shuffle<Alternate<0, size, run>>(a, b), x[i + Apart] = shuffle<Alternate<1, size, run>>(a, b);
        }
    if constexpr (2 * Apart < lanes) transpose<V, 2 * Apart>(x);
}
