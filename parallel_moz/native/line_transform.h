// The complex Fourier transform of as many lines as a vector has lanes. Each lane is one line, so
// no value ever changes its lane. grid/line_plan.py makes the tables.
#pragma once
#include <numeric>

#include "shuffles.h"

// The cosine and sine of each turn of 2π/N.
template <int N> struct Turns {
    double cosine[N] = {}, sine[N] = {};
    constexpr Turns()
    {
        for (int k = 0; k < N; k++) {
            const long double angle = 6.283185307179586476925286766559L * (2 * k > N ? k - N : k) / N;
            long double term = 1, sums[4] = {};
            for (int n = 0; n < 40; n++) sums[n % 4] += term, term *= angle / (n + 1);
            cosine[k] = sums[0] - sums[2], sine[k] = sums[1] - sums[3];
        }
    }
};

// The transform of N values, in registers.
template <class T, int N> INLINE void dft(Pair<Vector<T>> *x)
{
    typedef Pair<Vector<T>> Z;
    constexpr Turns<N> turn;
    constexpr int A = N % 4 == 0 && N > 4 ? 4 : N % 2 == 0 ? 2 : N % 3 == 0 ? 3 : N, B = N / A;
    if constexpr (N == 2) {
        const Z first = x[0];
        x[0] = first + x[1], x[1] = first - x[1];
    } else if constexpr (B == 1) {  // a prime, whose values pair up with their mirror images
        Z sum[N / 2 + 1], difference[N / 2 + 1];
        const Z first = x[0];
        UNROLL for (int j = 1; 2 * j < N; j++)
            sum[j] = x[j] + x[N - j], difference[j] = x[j] - x[N - j], x[0] = x[0] + sum[j];
        UNROLL for (int k = 1; 2 * k < N; k++) {
            Z even = first, odd = {difference[1].im * T(turn.sine[k]), difference[1].re * T(-turn.sine[k])};
            UNROLL for (int j = 1; 2 * j < N; j++) {
                const T c = turn.cosine[j * k % N], s = turn.sine[j * k % N];
                even.re += sum[j].re * c, even.im += sum[j].im * c;
                if (j > 1) odd.re += difference[j].im * s, odd.im -= difference[j].re * s;
            }
            x[k] = even + odd, x[N - k] = even - odd;
        }
    } else {  // Good and Thomas's method if the factors share no divisor, else Cooley and Tukey's
        constexpr bool coprime = std::gcd(A, B) == 1;
        Z y[A][B];
        UNROLL for (int b = 0; b < B; b++) {
            Z part[A];
            UNROLL for (int a = 0; a < A; a++) part[a] = x[(B * a + (coprime ? A : 1) * b) % N];
            dft<T, A>(part);
            UNROLL for (int a = 0; a < A; a++)
                y[a][b] = coprime || a * b == 0 ? part[a]
                          : 4 * a * b == N      ? Z{part[a].im, -part[a].re}
                                                : times(part[a], T(turn.cosine[a * b]), T(-turn.sine[a * b]));
        }
        UNROLL for (int a = 0; a < A; a++) dft<T, B>(y[a]);
        UNROLL for (int k = 0; k < N; k++) x[k] = y[k % A][coprime ? k % B : k / A];
    }
}

// Where a line lies: value i is at re + at[i] and im + at[i].
template <class T> struct Place {
    T *re, *im;
    const int64_t *at;
};

// A transform of R values from each R places in turn, all but the first times a twiddle factor.
template <class T, int R, bool Twiddled>
void sweep_radix(long size, const Place<T> &from, const Place<T> &to, const T *twiddles)
{
    const Place<T> in = from, out = to;
    for (long i = 0; i < size; i += R) {
        Pair<Vector<T>> x[R];
        UNROLL for (int j = 0; j < R; j++) {
            x[j] = {load(in.re + in.at[i + j]), load(in.im + in.at[i + j])};
            if (Twiddled && j) x[j] = times(x[j], twiddles[2 * (i + j)], twiddles[2 * (i + j) + 1]);
        }
        dft<T, R>(x);
        UNROLL for (int j = 0; j < R; j++) {
            const long at = out.at[i + j];
            store(out.re + at, x[j].re), store(out.im + at, x[j].im);
        }
    }
}

// It mirrors `LinePlan` of grid/line_plan.py.
template <class T> struct LinePlan {
    int64_t size, passes;
    const int64_t *radices, *is_twiddled, *sources, *slots, *targets;
    const T *twiddles;
};

// A plan for one way of laying out its input and its output, which may be the same memory.
template <class T> class LineTransform {
    typedef void (*Sweep)(long, const Place<T> &, const Place<T> &, const T *);
    static constexpr int MOST_PASSES = 8, L = Lanes<T>::count;
    const LinePlan<T> &plan;
    Sweep sweeps[MOST_PASSES];
    T *work;
    int64_t *sources, *targets, *slots;

    template <int... R> static Sweep choose(long radix, bool is_twiddled)
    {
        Sweep sweep = nullptr;
        ((sweep = radix != R ? sweep : is_twiddled ? sweep_radix<T, R, true> : sweep_radix<T, R, false>), ...);
        return sweep;
    }

  public:
    static long indices(const LinePlan<T> &plan) { return (plan.passes + 2) * plan.size; }

    // It keeps `indices(plan)` numbers in `table`, and works in 2 `size` vectors at `work`.
    LineTransform(const LinePlan<T> &plan, int64_t *table, T *work)
        : plan(plan), work(work), sources(table), targets(table + plan.size), slots(table + 2 * plan.size)
    {
        for (int p = 0; p < plan.passes; p++)
            sweeps[p] = choose<2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 15, 16>(plan.radices[p], plan.is_twiddled[p]);
        for (long i = 0; i < plan.passes * plan.size; i++) slots[i] = 2 * L * plan.slots[i];
    }

    // The two functions give the offset of each value of the input and of the output.
    template <class Source, class Target> void lay_out(Source source, Target target)
    {
        for (long i = 0; i < plan.size; i++) sources[i] = source(plan.sources[i]), targets[i] = target(plan.targets[i]);
    }

    // The backward transform is the forward one with real and imaginary parts exchanged.
    template <bool Forward> void run(T *in_re, T *in_im, T *out_re, T *out_im) const
    {
        if (!Forward) std::swap(in_re, in_im), std::swap(out_re, out_im);
        const Place<T> in{in_re, in_im, sources}, out{out_re, out_im, targets};
        for (long p = 0, n = plan.size; p < plan.passes; p++) {
            const Place<T> between{work, work + L, slots + p * n};
            sweeps[p](n, p ? between : in, p + 1 < plan.passes ? between : out, plan.twiddles + 2 * p * n);
        }
    }
};
