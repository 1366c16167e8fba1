// Vectors of sixteen floats. AVX-512 has an instruction for each helper; elsewhere they are loops.
#include <cmath>
#include <cstdint>
#include <cstring>
#ifdef __AVX512F__
#include <immintrin.h>
#endif

constexpr int LANES = 16;
typedef float Real __attribute__((vector_size(64)));
typedef float Loose __attribute__((vector_size(64), aligned(4)));
typedef int32_t Integer __attribute__((vector_size(64)));
typedef uint32_t Bits __attribute__((vector_size(64)));
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")
#define EACH(i) UNROLL for (int i = 0; i < 3; i++)

constexpr Integer LANE = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
INLINE Real splat(float value) { return value - Real{}; }
INLINE Real signed_real(Bits bits) { return __builtin_convertvector((Integer)bits, Real); }
INLINE Bits rounded(Real value) { return (Bits) __builtin_convertvector(value, Integer); }

#ifdef __AVX512F__
INLINE Real rough_inverse_root(Real x) { return _mm512_rsqrt14_ps(x); }
INLINE float total(Real x) { return _mm512_reduce_add_ps(x); }
INLINE bool any_below(Real x, float limit) { return _mm512_cmplt_ps_mask(x, splat(limit)); }
#else
#define LANEWISE(result, statement)                                                                \
    result out{};                                                                                  \
    for (int i = 0; i < LANES; i++) statement;                                                     \
    return out;
INLINE Real rough_inverse_root(Real x) { LANEWISE(Real, out[i] = 1 / std::sqrt(x[i])) }
INLINE float total(Real x) { LANEWISE(float, out += x[i]) }
INLINE bool any_below(Real x, float limit) { LANEWISE(bool, out |= x[i] < limit) }
#endif

INLINE Real inverse_root(Real x)
{
    const Real y = rough_inverse_root(x);
    return y * (1.5f - 0.5f * x * y * y);
}

template <int Degree> INLINE Real polynomial(const float *c, Real x)
{
    Real sum = splat(c[Degree]);
    UNROLL for (int k = Degree - 1; k >= 0; k--) sum = sum * x + c[k];
    return sum;
}

// The cosine and sine of 2 pi phase / 2^32, from those of a quarter of the angle.
INLINE void turn(Bits phase, Real &cosine, Real &sine)
{
    const Real a = signed_real(phase) * float(M_PI / 2 / 4294967296.0), b = a * a;
    Real s = a * (1 - b / 6 * (1 - b / 20 * (1 - b / 42 * (1 - b / 72))));
    Real c = 1 - b / 2 * (1 - b / 12 * (1 - b / 30 * (1 - b / 56)));
    UNROLL for (int i = 0; i < 2; i++) {
        const Real doubled = 2 * s * c;
        c = 1 - 2 * s * s, s = doubled;
    }
    cosine = c, sine = s;
}

// Noise of unit variance from a counter: the sum of a hash's four bytes. A thermostat's kicks are
// so small that their tails do not matter.
struct Noise {
    uint32_t key, counter;
    Bits bits()
    {
        Bits x = ((Bits)LANE + (counter += LANES)) * 0x9e3779b1u;
        x = (x ^ x >> 16 ^ key) * 0x85ebca6bu, x = (x ^ x >> 13) * 0xc2b2ae35u;
        return x ^ x >> 16;
    }
    Real normal()
    {
        const Bits x = bits(), pairs = (x & 0xff00ff) + (x >> 8 & 0xff00ff);
        return (signed_real((pairs & 0xffff) + (pairs >> 16)) - 510) * (1 / 147.8005f);
    }
    Real uniform() { return (signed_real(bits() >> 8) + 0.5f) * (1.0f / (1 << 24)); }
};
