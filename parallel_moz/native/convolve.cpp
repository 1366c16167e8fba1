// An isotropic matrix kernel applied at each wavevector: turn the moments into the frame with z
// along k, multiply by the sparse tabulated matrix, and turn back. See operators/grid_kernel.py.
#include "shuffles.h"

namespace {
constexpr int MOST_UNROLLED = 3;  // channels up to this degree are turned in registers

// The cosines and sines of one multiple of k's two polar angles.
template <class V> struct Angles {
    Pair<V> phi, theta;
};

// Rotation about z, of the moments x[-l] to x[l].
template <bool Back, class V> INLINE void spin(int l, const Angles<V> *angles, Pair<V> Angles<V>::*which, V *x)
{
    for (int m = 1; m <= l; m++) {
        const V c = (angles[m].*which).re, s = Back ? (angles[m].*which).im : -(angles[m].*which).im, a = x[m];
        x[m] = c * a - s * x[-m], x[-m] = c * x[-m] + s * a;
    }
}

// The tilt is a quarter turn about x. So it keeps a moment's parity in x, and swaps those in y and z.
constexpr bool is_linked(int l, int m, int n)
{
    return ((l + m) & 1) == (n < 0) && ((l + n) & 1) == (m < 0);
}

template <int Degree, bool Transposed, class T, class V> INLINE void tilt(int l, const T *matrix, const V *x, V *y)
{
    const auto value = [&](int m, int n) { return matrix[((Transposed ? n : m) + l) * (2 * l + 1) + (Transposed ? m : n) + l]; };
    if constexpr (Degree <= MOST_UNROLLED) {
        UNROLL for (int m = -Degree; m <= Degree; m++) {
            y[m] = -V{};
            UNROLL for (int n = -Degree; n <= Degree; n++) if (is_linked(Degree, m, n)) y[m] += value(m, n) * x[n];
        }
    } else {
        for (int m = -l; m <= l; m++) {
            y[m] = V{};
            for (int n = -l; n <= l; n++) if (is_linked(l, m, n)) y[m] += value(m, n) * x[n];
        }
    }
}

// One real part of a channel, into the k-frame or back. A rotation about y is one about z between
// the tilt and its inverse. `Degree` is l, or any number beyond MOST_UNROLLED if l is.
template <int Degree, bool Back, class T, class V> void turn(int l, const T *matrix, const Angles<V> *angles, V *moments)
{
    if (Degree <= MOST_UNROLLED) l = Degree;
    V first[2 * MOST_UNROLLED + 1], second[2 * MOST_UNROLLED + 1], spare[Degree <= MOST_UNROLLED ? 1 : 4 * l + 2];
    V *const x = (Degree <= MOST_UNROLLED ? first : spare) + l, *const y = (Degree <= MOST_UNROLLED ? second : spare + 2 * l + 1) + l;
    for (int m = -l; m <= l; m++) x[m] = moments[m + l];
    if (!Back) spin<Back>(l, angles, &Angles<V>::phi, x);
    tilt<Degree, false>(l, matrix, x, y);
    spin<Back>(l, angles, &Angles<V>::theta, y);
    tilt<Degree, true>(l, matrix, y, x);
    if (Back) spin<Back>(l, angles, &Angles<V>::phi, x);
    for (int m = -l; m <= l; m++) moments[m + l] = x[m];
}

template <bool Back, class T, class V>
INLINE void turn_all(long moments, const int32_t *degree, const T *tilts, const Angles<V> *angles, V *re, V *im)
{
    for (long i = 0, l; i < moments; i += 2 * l + 1) {
        if (!(l = degree[i])) continue;
        const auto run = l == 1 ? turn<1, Back, T, V> : l == 2 ? turn<2, Back, T, V> : l == 3 ? turn<3, Back, T, V> : turn<4, Back, T, V>;
        const T *matrix = tilts + l * (4 * l * l - 1) / 3;
        run(l, matrix, angles, re + i), run(l, matrix, angles, im + i);
    }
}

// Compressed rows: entry e multiplies moment source[e] by the table's column[e]. The table has a
// row of `columns` for each |k|, and a wavevector lies a `fraction` of the way from its `row` on.
template <class T> struct Kernel {
    long columns;
    const int32_t *start, *source, *column;
    const T *table;
    const int32_t *row;
    const T *fraction;
};

template <class T> INLINE void interpolate(const Kernel<T> &kernel, long p, long count, Vector<T> *entries)
{
    constexpr long L = Lanes<T>::count;
    for (long c = 0; c < kernel.columns; c += L) {
        Vector<T> x[L];
        UNROLL for (long k = 0; k < L; k++) {
            const long at = p + smaller(k, count - 1);
            const T *low = kernel.table + kernel.row[at] * kernel.columns + c;
            x[k] = load(low) + kernel.fraction[at] * (load(low + kernel.columns) - load(low));
        }
        transpose(x);
        UNROLL for (long k = 0; k < L; k++) entries[c + k] = x[k];
    }
}

// Sets `out` to the product; or subtracts it, and returns its inner product with `in` if both have
// as many rows. `degree` holds the degrees of the `moments` of `in`, and then of the `outputs`.
// If `skipped` is 1, the first wavevector gets a product of zero. Wavevectors from the table's row
// `kept` on may be passed over, for a product in place with a kernel that is the identity there.
template <class T, bool Subtract>
double convolve(long skipped, long kept, long waves, long moments, long outputs, const int32_t *degree,
                const T *tilts, const Kernel<T> &kernel, const T *polar, const T *in, T *out)
{
    typedef Vector<T> V;
    constexpr long L = Lanes<T>::count;
    int top = 1;
    for (long i = 0; i < moments + outputs; i++) top = larger(top, degree[i]);
    V x_re[moments], x_im[moments], y_re[outputs], y_im[outputs], entries[kernel.columns + 1];
    Angles<V> angles[top + 1];
    Total<V> inner;
    for (long p = 0; p < waves; p += L) {
        const long count = waves - p;
        if (count >= L) {
            int32_t nearest = kernel.row[p];
            for (long k = 0; k < L; k++) nearest = smaller(nearest, kernel.row[p + k]);
            if (nearest >= kept) continue;
        }
        const auto angle = [&](int which) { return load_some(polar + which * waves + p, count); };
        angles[1] = {{angle(0), angle(1)}, {angle(2), angle(3)}};
        for (int m = 2; m <= top; m++)
            angles[m] = {times(angles[m - 1].phi, angles[1].phi.re, angles[1].phi.im),
                         times(angles[m - 1].theta, angles[1].theta.re, angles[1].theta.im)};
        if (count >= L) interpolate(kernel, p, L, entries);
        else interpolate(kernel, p, count, entries);
        for (long i = 0; i < moments; i++) {
            const T *at = in + 2 * (i * waves + p);
            const Pair<V> z = quarter_turns(load_complex(at, count), -degree[i]);
            x_re[i] = z.re, x_im[i] = z.im;
            if (p < skipped) x_re[i][0] = x_im[i][0] = 0;
            fetch_values(at + 6 * L, 2 * L);
        }
        turn_all<false>(moments, degree, tilts, angles, x_re, x_im);
        V overlap = {};  // one wavevector's terms are few, and every longer sum is in double precision
        for (long i = 0; i < outputs; i++) {
            V re = {}, im = {};
            for (long e = kernel.start[i]; e < kernel.start[i + 1]; e++) {
                const V entry = entries[kernel.column[e]];
                re += entry * x_re[kernel.source[e]], im += entry * x_im[kernel.source[e]];
            }
            y_re[i] = re, y_im[i] = im;
            if (Subtract && outputs == moments) overlap += re * x_re[i] + im * x_im[i];
            if (in != out) fetch_values(out + 2 * (i * waves + p) + 6 * L, 2 * L);
        }
        if (Subtract) inner.add(overlap);
        turn_all<true>(outputs, degree + moments, tilts, angles, y_re, y_im);
        for (long i = 0; i < outputs; i++) {
            const Pair<V> z = quarter_turns(Pair<V>{y_re[i], y_im[i]}, degree[moments + i] + 2 * Subtract);
            store_complex<Subtract>(out + 2 * (i * waves + p), z, count);
        }
    }
    return inner.sum();
}
}  // namespace

#define DEFINE(S, T)                                                                               \
    EXPORT double convolve_##S(long subtract, long skipped, long kept, long waves, long moments,   \
                               long outputs, long columns, const int32_t *degree, const T *tilts,  \
                               const int32_t *start, const int32_t *source, const int32_t *column, \
                               const T *table, const int32_t *row, const T *fraction,              \
                               const T *angles, const T *in, T *out)                               \
    {                                                                                              \
        auto run = subtract ? convolve<T, true> : convolve<T, false>;                              \
        return run(skipped, kept, waves, moments, outputs, degree, tilts,                          \
                   {columns, start, source, column, table, row, fraction}, angles, in, out);       \
    }
BOTH_PRECISIONS(DEFINE)
