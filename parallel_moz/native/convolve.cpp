// An isotropic matrix kernel applied at each wavevector: turn the moments into the frame with z
// along k, multiply by the sparse tabulated matrix, and turn back. See operators/grid_kernel.py.
#include "vector.h"

namespace {
// Vectors in a block. Its bytes are the same in every build, as a large basis fills the stack.
constexpr int WIDE = 128 / VECTOR_BYTES;

template <class T> struct Block {
    Vector<T> re[WIDE], im[WIDE];
};
template <class T> struct Angle {
    Vector<T> cosine[WIDE], sine[WIDE];
};
// Compressed rows. Entry e multiplies moment source[e], by value[e] or by the table's column[e].
template <class T> struct Sparse {
    const int32_t *start, *source, *column;
    const T *value;
};

template <class T> INLINE void multiples(Angle<T> *angle, int top)
{
    for (int m = 2; m <= top; m++)
        UNROLL for (int u = 0; u < WIDE; u++) {
            const Vector<T> c = angle[m - 1].cosine[u], s = angle[m - 1].sine[u];
            angle[m].cosine[u] = c * angle[1].cosine[u] - s * angle[1].sine[u];
            angle[m].sine[u] = s * angle[1].cosine[u] + c * angle[1].sine[u];
        }
}

// Rotation about z. Moment i has the index m = azimuthal[i]; its sine partner is moment i - 2m.
template <class T>
INLINE void spin(int moments, const int32_t *azimuthal, const Angle<T> *angle, T sign, Block<T> *x)
{
    for (int i = 0; i < moments; i++) {
        const int m = azimuthal[i];
        if (m <= 0) continue;
        Block<T> &a = x[i], &b = x[i - 2 * m];
        UNROLL for (int u = 0; u < WIDE; u++) {
            const Vector<T> c = angle[m].cosine[u], s = sign * angle[m].sine[u];
            const Vector<T> re = a.re[u], im = a.im[u];
            a.re[u] = c * re - s * b.re[u], b.re[u] = c * b.re[u] + s * re;
            a.im[u] = c * im - s * b.im[u], b.im[u] = c * b.im[u] + s * im;
        }
    }
}

// y = matrix x. Half a block of each moment, `stride` apart from `next` on, is fetched meanwhile.
template <class T, bool Tabulated>
INLINE void multiply(int moments, const Sparse<T> &matrix, const Vector<T> (*table)[WIDE],
                     const Block<T> *x, Block<T> *y, const T *next = nullptr, long stride = 0)
{
    for (int i = 0; i < moments; i++) {
        if (!Tabulated) fetch<WIDE>(next + i * stride);
        Vector<T> re[WIDE] = {}, im[WIDE] = {};
        for (int e = matrix.start[i]; e < matrix.start[i + 1]; e++)
            UNROLL for (int u = 0; u < WIDE; u++) {
                const Vector<T> a = Tabulated ? table[matrix.column[e]][u] : splat(matrix.value[e]);
                re[u] += a * x[matrix.source[e]].re[u], im[u] += a * x[matrix.source[e]].im[u];
            }
        UNROLL for (int u = 0; u < WIDE; u++) y[i].re[u] = re[u], y[i].im[u] = im[u];
    }
}

// Multiply by i^quarter while splitting real from imaginary parts.
template <class T> INLINE void split(int quarter, const T *__restrict z, Block<T> &x)
{
    const T c = (quarter == 0) - (quarter == 2), s = (quarter == 1) - (quarter == 3);
    T *__restrict re = (T *)x.re, *__restrict im = (T *)x.im;
    for (int k = 0; k < WIDE * Lanes<T>::count; k++)
        re[k] = c * z[2 * k] - s * z[2 * k + 1], im[k] = c * z[2 * k + 1] + s * z[2 * k];
}

// z = i^quarter x, or z -= i^quarter x.
template <class T, bool Subtract> INLINE void join(int quarter, const Block<T> &x, T *__restrict z)
{
    const T c = (quarter == 0) - (quarter == 2), s = (quarter == 1) - (quarter == 3);
    const T *__restrict re = (const T *)x.re, *__restrict im = (const T *)x.im;
    for (int k = 0; k < WIDE * Lanes<T>::count; k++) {
        const T a = c * re[k] - s * im[k], b = c * im[k] + s * re[k];
        z[2 * k] = Subtract ? z[2 * k] - a : a, z[2 * k + 1] = Subtract ? z[2 * k + 1] - b : b;
    }
}

// Re Σ conj(x) y. One wavevector's terms are few, and every longer sum is in double precision.
template <class T> INLINE double overlap(int moments, const Block<T> *x, const Block<T> *y)
{
    Vector<T> sum[WIDE] = {};
    for (int i = 0; i < moments; i++)
        UNROLL for (int u = 0; u < WIDE; u++) sum[u] += x[i].re[u] * y[i].re[u] + x[i].im[u] * y[i].im[u];
    double partial[4] = {};
    for (int k = 0; k < WIDE * Lanes<T>::count; k += 4)
        for (int u = 0; u < 4; u++) partial[u] += ((const T *)sum)[k + u];
    return (partial[0] + partial[1]) + (partial[2] + partial[3]);
}

// Sets `out` to the product; or subtracts it, and returns its inner product with `in`.
// If `skipped` is 1, the first wavevector gets a product of zero.
template <class T, bool Subtract>
double convolve(long skipped, long waves, int moments, int columns, const int32_t *degree,
                const int32_t *azimuthal, Sparse<T> tilt, Sparse<T> untilt, Sparse<T> kernel,
                const T *table, const int32_t *row, const T *fraction, const T *angles, const T *in,
                T *out)
{
    constexpr int BLOCK = WIDE * Lanes<T>::count;
    int top = 1;
    for (int i = 0; i < moments; i++) top = larger(top, degree[i]);
    Block<T> x[moments], y[moments];
    Angle<T> phi[top + 1], theta[top + 1];
    Vector<T> entries[columns + 1][WIDE];
    memset(entries, 0, sizeof entries);
    T buffer[2 * BLOCK];
    double inner = 0;
    for (long p = 0; p < waves; p += BLOCK) {
        const long count = smaller<long>(BLOCK, waves - p);
        copy_in<BLOCK>(phi[1].cosine, angles + p, count);
        copy_in<BLOCK>(phi[1].sine, angles + waves + p, count);
        copy_in<BLOCK>(theta[1].cosine, angles + 2 * waves + p, count);
        copy_in<BLOCK>(theta[1].sine, angles + 3 * waves + p, count);
        multiples(phi, top), multiples(theta, top);
        for (int k = 0; k < count; k++) {
            const T *low = table + (long)row[p + k] * columns, *high = low + columns, w = fraction[p + k];
            for (int c = 0; c < columns; c++) ((T *)entries[c])[k] = low[c] + w * (high[c] - low[c]);
        }
        for (int i = 0; i < moments; i++) {
            copy_in<2 * BLOCK>(buffer, in + 2 * (i * waves + p), 2 * count);
            split(-degree[i] & 3, buffer, x[i]);
            if (p < skipped) x[i].re[0][0] = x[i].im[0][0] = 0;
        }
        const long next = 2 * (p + BLOCK);
        spin(moments, azimuthal, phi, T(-1), x);
        multiply<T, false>(moments, tilt, entries, x, y, in + next, 2 * waves);
        spin(moments, azimuthal, theta, T(-1), y);
        multiply<T, false>(moments, untilt, entries, y, x, in + next + BLOCK, 2 * waves);
        multiply<T, true>(moments, kernel, entries, x, y);
        if (Subtract) inner += overlap(moments, x, y);
        multiply<T, false>(moments, tilt, entries, y, x, out + next, 2 * waves);
        spin(moments, azimuthal, theta, T(1), x);
        multiply<T, false>(moments, untilt, entries, x, y, out + next + BLOCK, 2 * waves);
        spin(moments, azimuthal, phi, T(1), y);
        for (int i = 0; i < moments; i++) {
            if (Subtract) copy_in<2 * BLOCK>(buffer, out + 2 * (i * waves + p), 2 * count);
            join<T, Subtract>(degree[i] & 3, y[i], buffer);
            copy_out<2 * BLOCK>(out + 2 * (i * waves + p), buffer, 2 * count);
        }
    }
    return inner;
}
}  // namespace

#define DEFINE(S, T)                                                                               \
    EXPORT double convolve_##S(                                                                    \
        long subtract, long skipped, long waves, long moments, long columns,                       \
        const int32_t *degree, const int32_t *azimuthal, const int32_t *tilt_start,                \
        const int32_t *tilt_source, const T *tilt_value, const int32_t *untilt_start,              \
        const int32_t *untilt_source, const T *untilt_value, const int32_t *start,                 \
        const int32_t *source, const int32_t *column, const T *table, const int32_t *row,          \
        const T *fraction, const T *angles, const T *in, T *out)                                   \
    {                                                                                              \
        auto run = subtract ? convolve<T, true> : convolve<T, false>;                              \
        return run(skipped, waves, moments, columns, degree, azimuthal,                            \
                   {tilt_start, tilt_source, nullptr, tilt_value},                                 \
                   {untilt_start, untilt_source, nullptr, untilt_value},                           \
                   {start, source, column, nullptr}, table, row, fraction, angles, in, out);       \
    }
BOTH_PRECISIONS(DEFINE)
