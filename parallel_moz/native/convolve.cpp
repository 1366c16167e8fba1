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

// One real part of a channel, x[-l] to x[l], into the k-frame or back. A rotation about y is one
// about z between the tilt and its inverse. `Degree` is l, or any number beyond MOST_UNROLLED if l is.
template <int Degree, bool Back, class T, class V> INLINE void turn(int l, const T *tilts, const Angles<V> *angles, V *x, V *y)
{
    if (!Degree) return;
    const T *matrix = tilts + l * (4 * l * l - 1) / 3;
    if (!Back) spin<Back>(l, angles, &Angles<V>::phi, x);
    tilt<Degree, false>(l, matrix, x, y);
    spin<Back>(l, angles, &Angles<V>::theta, y);
    tilt<Degree, true>(l, matrix, y, x);
    if (Back) spin<Back>(l, angles, &Angles<V>::phi, x);
}

// `degree` holds the degrees of the `moments` that come in, and then of the `outputs`.
// Compressed rows: entry e multiplies moment source[e] by the table's column[e]. The table has a
// row of `columns` for each |k|, and a wavevector lies a `fraction` of the way from its `row` on.
template <class T> struct Kernel {
    long waves, moments, outputs, columns;
    const int32_t *degree;
    const T *tilts;
    const int32_t *start, *source, *column;
    const T *table;
    const int32_t *row;
    const T *fraction, *polar;
};

template <class T> INLINE void interpolate(const Kernel<T> &kernel, long p, long count, Vector<T> *entries)
{
    constexpr long L = Lanes<T>::count;
    const int32_t *row = kernel.row + p;
    const T *fraction = kernel.fraction + p;
    for (long c = 0, columns = kernel.columns; c < columns; c += L) {
        Vector<T> x[L];
        const T *const lows = kernel.table + c, *const highs = lows + columns;
        asm("" : "+r"(row), "+r"(fraction));  // or GCC would put every row's address aside in memory
        UNROLL for (long k = 0; k < L; k++) {
            const long lane = smaller(k, count - 1), at = row[lane] * columns;
            x[k] = load(lows + at) + fraction[lane] * (load(highs + at) - load(lows + at));
        }
        transpose(x);
        UNROLL for (long k = 0; k < L; k++) entries[c + k] = x[k];
    }
}

// One vector of wavevectors on its way through the kernel. It has `count` lanes, unless it is `Full`.
template <class T, bool Subtract, bool Full> struct Passage {
    typedef Vector<T> V;
    static constexpr long L = Lanes<T>::count;
    const Kernel<T> &k;
    const long count;
    const Angles<V> *const angles;
    const V *const entries;
    Pair<V> *const turned;  // the moments in the k-frame
    V overlap = {};         // one wavevector's terms are few, and every longer sum is in double precision

    // The channel whose first moment is i, in registers if its degree allows.
    template <int Degree> __attribute__((noinline)) void enter(int l, long i, const T *in)
    {
        if (Degree <= MOST_UNROLLED) l = Degree;
        V few[3][2 * MOST_UNROLLED + 1], many[Degree <= MOST_UNROLLED ? 1 : 3 * (2 * l + 1)];
        const auto part = [&](int n) { return (Degree <= MOST_UNROLLED ? few[n] : many + n * (2 * l + 1)) + l; };
        V *const re = part(0), *const im = part(1);
        const long stride = 2 * k.waves;
        in += i * stride;
        UNROLL for (int m = -l; m <= l; m++, in += stride) {
            const Pair<V> z = quarter_turns(load_complex(in, Full ? L : count), -l);
            re[m] = z.re, im[m] = z.im;
            fetch_values(in + 6 * L, 2 * L);
        }
        Pair<V> *const to = turned + i + l;
        turn<Degree, false>(l, k.tilts, angles, re, part(2));
        UNROLL for (int m = -l; m <= l; m++) to[m].re = re[m];
        turn<Degree, false>(l, k.tilts, angles, im, part(2));
        UNROLL for (int m = -l; m <= l; m++) to[m].im = im[m];
    }

    template <int Degree> __attribute__((noinline)) void leave(int l, long i, T *out)
    {
        if (Degree <= MOST_UNROLLED) l = Degree;
        V few[3][2 * MOST_UNROLLED + 1], many[Degree <= MOST_UNROLLED ? 1 : 3 * (2 * l + 1)];
        const auto part = [&](int n) { return (Degree <= MOST_UNROLLED ? few[n] : many + n * (2 * l + 1)) + l; };
        V *const re = part(0), *const im = part(1);
        const int32_t *const start = k.start + i + l, *const source = k.source, *const column = k.column;
        UNROLL for (int m = -l; m <= l; m++) {
            re[m] = im[m] = V{};
            _Pragma("GCC unroll 1") for (long e = start[m]; e < start[m + 1]; e++) {
                const V entry = entries[column[e]];
                re[m] += entry * turned[source[e]].re, im[m] += entry * turned[source[e]].im;
            }
        }
        if (Subtract && k.outputs == k.moments) {
            V sum = {};
            UNROLL for (int m = -l; m <= l; m++) sum += re[m] * turned[i + l + m].re + im[m] * turned[i + l + m].im;
            overlap += sum;
        }
        turn<Degree, true>(l, k.tilts, angles, re, part(2)), turn<Degree, true>(l, k.tilts, angles, im, part(2));
        const long stride = 2 * k.waves;
        out += i * stride;
        UNROLL for (int m = -l; m <= l; m++, out += stride) {
            store_complex<Subtract>(out, quarter_turns(Pair<V>{re[m], im[m]}, l + 2 * Subtract), Full ? L : count);
            fetch_values(out + 6 * L, 2 * L);
        }
    }

    // Returns the inner product of the moments with their image.
    V run(const T *in, T *out, bool skips_first)
    {
#define BY_DEGREE(step, array)                                                                     \
    (!Full ? step<MOST_UNROLLED + 1>(l, i, array)                                                  \
     : l == 0 ? step<0>(l, i, array)                                                               \
     : l == 1 ? step<1>(l, i, array)                                                               \
     : l == 2 ? step<2>(l, i, array)                                                               \
     : l == 3 ? step<3>(l, i, array)                                                               \
              : step<MOST_UNROLLED + 1>(l, i, array))
        for (long i = 0, l; i < k.moments; i += 2 * l + 1) l = k.degree[i], BY_DEGREE(enter, in);
        for (long i = 0; skips_first && i < k.moments; i++) turned[i].re[0] = turned[i].im[0] = 0;
        for (long i = 0, l; i < k.outputs; i += 2 * l + 1) l = k.degree[k.moments + i], BY_DEGREE(leave, out);
        return overlap;
    }
};

// Sets `out` to the product; or subtracts it, and returns its inner product with `in` if both have
// as many rows. If there is a matrix `uniform`, it is the kernel of the first wavevector.
// Wavevectors from the table's row `kept` on may be passed over, for a product in place with a
// kernel that is the identity there.
template <class T, bool Subtract> double convolve(const Kernel<T> &k, const double *uniform, long kept, const T *in, T *out)
{
    typedef Vector<T> V;
    constexpr long L = Lanes<T>::count;
    int top = 1;
    for (long i = 0; i < k.moments + k.outputs; i++) top = larger(top, k.degree[i]);
    Pair<double> mean[k.outputs];
    double at_zero = 0;
    for (long i = 0; uniform && i < k.outputs; i++) {
        mean[i] = {};
        for (long j = 0; j < k.moments; j++)
            mean[i].re += uniform[i * k.moments + j] * in[2 * j * k.waves], mean[i].im += uniform[i * k.moments + j] * in[2 * j * k.waves + 1];
        if (Subtract && k.outputs == k.moments) at_zero += mean[i].re * in[2 * i * k.waves] + mean[i].im * in[2 * i * k.waves + 1];
    }
    Pair<V> turned[k.moments];
    V entries[k.columns + 1];
    Angles<V> angles[top + 1];
    Total<V> inner;
    for (long p = 0; p < k.waves; p += L) {
        const long count = k.waves - p;
        const bool is_first = uniform && !p;
        if (count >= L && in == out && !is_first) {
            int32_t nearest = k.row[p];
            for (long n = 0; n < L; n++) nearest = smaller(nearest, k.row[p + n]);
            if (nearest >= kept) continue;
        }
        const auto angle = [&](int which) {
            const T *at = k.polar + which * k.waves + p;
            return fetch<1>(at + 4 * L), load_some(at, count);
        };
        fetch<1>(k.row + p + 4 * L), fetch<1>(k.fraction + p + 4 * L);
        angles[1] = {{angle(0), angle(1)}, {angle(2), angle(3)}};
        for (int m = 2; m <= top; m++)
            angles[m] = {times(angles[m - 1].phi, angles[1].phi.re, angles[1].phi.im),
                         times(angles[m - 1].theta, angles[1].theta.re, angles[1].theta.im)};
        if (count >= L) {
            interpolate(k, p, L, entries);
            inner.add(Passage<T, Subtract, true>{k, count, angles, entries, turned}.run(in + 2 * p, out + 2 * p, is_first));
        } else {
            interpolate(k, p, count, entries);
            inner.add(Passage<T, Subtract, false>{k, count, angles, entries, turned}.run(in + 2 * p, out + 2 * p, is_first));
        }
    }
    for (long i = 0; uniform && i < k.outputs; i++)
        out[2 * i * k.waves] += Subtract ? -mean[i].re : mean[i].re, out[2 * i * k.waves + 1] += Subtract ? -mean[i].im : mean[i].im;
    return inner.sum() + at_zero;
}
}  // namespace

#define DEFINE(S, T)                                                                               \
    EXPORT double convolve_##S(long waves, long moments, long outputs, long columns,               \
                               const int32_t *degree, const T *tilts, const int32_t *start,        \
                               const int32_t *source, const int32_t *column, const T *table,       \
                               const int32_t *row, const T *fraction, const T *angles,             \
                               const double *uniform, long subtract, long kept, const T *in,       \
                               T *out)                                                             \
    {                                                                                              \
        auto run = subtract ? convolve<T, true> : convolve<T, false>;                              \
        return run({waves, moments, outputs, columns, degree, tilts, start, source, column, table, \
                    row, fraction, angles}, uniform, kept, in, out);                               \
    }
BOTH_PRECISIONS(DEFINE)
