// The short-ranged parts of the solute's field, added to the grid points around each atom.
// See fields/lennard_jones.py and fields/coulomb.py for the formulas.
#include <math.h>

#include "shuffles.h"

namespace {
// This rank's block of a periodic grid whose node 0 is the origin. The last axis is never split.
struct Patch {
    const int64_t *shape, *start, *local;
    const double *spacing;
};

INLINE long wrap(long i, long n) { return (i % n + n) % n; }

// Calls visit(index, count, x, y, z) for each run of local points along the last axis within
// `reach` of the atom or its images: (x, y, z) leads from the atom to the run's first point.
template <class Visit> INLINE void around(const Patch &g, const double *atom, double reach, Visit visit)
{
    const double *h = g.spacing;
    for (long i = ceil((atom[0] - reach) / h[0]); i * h[0] < atom[0] + reach; i++) {
        const long a = wrap(i, g.shape[0]) - g.start[0];
        if (a < 0 || a >= g.local[0]) continue;
        for (long j = ceil((atom[1] - reach) / h[1]); j * h[1] < atom[1] + reach; j++) {
            const long b = wrap(j, g.shape[1]) - g.start[1];
            const double x = i * h[0] - atom[0], y = j * h[1] - atom[1];
            const double left = reach * reach - x * x - y * y;
            if (b < 0 || b >= g.local[1] || left <= 0) continue;
            const long last = floor((atom[2] + sqrt(left)) / h[2]);
            for (long k = ceil((atom[2] - sqrt(left)) / h[2]); k <= last;) {
                const long c = wrap(k, g.shape[2]), count = smaller<long>(last + 1 - k, g.shape[2] - c);
                visit((a * g.local[1] + b) * g.shape[2] + c, count, x, y, k * h[2] - atom[2]);
                k += count;
            }
        }
    }
}

template <class T> INLINE Vector<T> lane_numbers()
{
    Vector<T> numbers = {};
    for (int i = 0; i < Lanes<T>::count; i++) numbers[i] = i;
    return numbers;
}

// The first `used` values at `from`, and zeros. `room` values may be read.
template <class T> INLINE Vector<T> load_run(const T *from, long used, long room)
{
    Vector<T> values;
    copy_in<Lanes<T>::count>(&values, from, smaller<long>(Lanes<T>::count, room));
    return lane_numbers<T>() < T(used) ? values : Vector<T>{};
}

template <class T> INLINE void store_sums(const Vector<T> *sums, double *out)
{
    for (int axis = 0; axis < 3; axis++) {
        out[axis] = 0;
        for (int i = 0; i < Lanes<T>::count; i++) out[axis] += sums[axis][i];
    }
}

// field -= A [s^-6 - its Taylor polynomial] - B [s^-3 - its Taylor polynomial], s = (r/reach)^2.
template <class T>
void lennard_jones(const Patch &grid, long atoms, const double *positions, const double *repulsion,
                   const double *dispersion, double reach, T *field)
{
    constexpr int LANES = Lanes<T>::count;
    const long stride = grid.local[0] * grid.local[1] * grid.local[2];
    const Vector<T> numbers = lane_numbers<T>(), lanes = numbers * T(grid.spacing[2]);
    const T scale = 1 / (reach * reach);
    for (long n = 0; n < atoms; n++) {
        const T a = repulsion[n], b = dispersion[n];
        around(grid, positions + 3 * n, reach, [&](long at, long count, double x, double y, double z0) {
            for (long k = 0; k < count; k += LANES) {
                const Vector<T> z = T(z0 + k * grid.spacing[2]) + lanes;
                // The floor is far inside the core, and keeps an atom on a node finite.
                const Vector<T> s = larger((T(x * x + y * y) + z * z) * scale, splat(T(1e-4)));
                const Vector<T> u = 1 - s, six = 1 / (s * s * s);
                const Vector<T> energy = a * (six * six - (1 + u * (6 + u * (21 + u * 56)))) -
                                         b * (six - (1 + u * (3 + u * (6 + u * 10))));
                // Lanes past the run add zero, so only the array's very end needs a short store.
                const long room = smaller<long>(LANES, stride - at - k);
                Vector<T> sum;
                copy_in<LANES>(&sum, field + at + k, room);
                sum -= numbers < T(count - k) ? energy : Vector<T>{};
                copy_out<LANES>(field + at + k, &sum, room);
            }
        });
    }
}

// out[n] = the derivative of the sum of density times the field above, by the position of atom n.
template <class T>
void lennard_jones_gradient(const Patch &grid, long atoms, const double *positions,
                            const double *repulsion, const double *dispersion, double reach,
                            const T *density, double *out)
{
    const long stride = grid.local[0] * grid.local[1] * grid.local[2];
    const Vector<T> lanes = lane_numbers<T>() * T(grid.spacing[2]);
    const T scale = 1 / (reach * reach);
    for (long n = 0; n < atoms; n++) {
        Vector<T> sums[3] = {};
        const T a = 2 * scale * repulsion[n], b = 2 * scale * dispersion[n];
        around(grid, positions + 3 * n, reach, [&](long at, long count, double x, double y, double z0) {
            for (long k = 0; k < count; k += Lanes<T>::count) {
                const Vector<T> z = T(z0 + k * grid.spacing[2]) + lanes;
                const Vector<T> s = larger((T(x * x + y * y) + z * z) * scale, splat(T(1e-4)));
                const Vector<T> u = 1 - s, inverse = 1 / s, six = inverse * inverse * inverse;
                const Vector<T> slope = a * (6 + u * (42 + u * 168) - 6 * six * six * inverse) -
                                        b * (3 + u * (12 + u * 30) - 3 * six * inverse);
                const Vector<T> held = load_run(density + at + k, count - k, stride - at - k);
                const Vector<T> weight = held > 0 ? held * slope : Vector<T>{};
                sums[0] += weight * T(x), sums[1] += weight * T(y), sums[2] += weight * z;
            }
        });
        store_sums<T>(sums, out + 3 * n);
    }
}

// Racah-normalised real solid harmonics, index l^2 + l + m, by the recurrence of moments/harmonics.py.
template <class T>
INLINE void solid_harmonics(int top, const T *up, const T *down, Vector<T> x, Vector<T> y, Vector<T> z,
                            Vector<T> r2, Vector<T> *out)
{
    out[0] = splat(T(1));
    if (top > 0) out[1] = y, out[2] = z, out[3] = x;
    for (int l = 2; l <= top; l++) {
        const int mid = l * l + l, one = l * l - l, two = (l - 2) * (l - 1);
        for (int m = 1 - l; m < l; m++) {
            out[mid + m] = up[mid + m] * z * out[one + m];
            if (m > 1 - l && m < l - 1) out[mid + m] -= down[mid + m] * r2 * out[two + m];
        }
        out[mid + l] = up[mid + l] * (x * out[one + l - 1] - y * out[one - l + 1]);
        out[mid - l] = up[mid + l] * (y * out[one + l - 1] + x * out[one - l + 1]);
    }
}

// The coefficients of that recurrence.
template <class T> INLINE void recurrence(int top, T *up, T *down)
{
    for (int l = 2; l <= top; l++) {
        for (int m = 1 - l; m < l; m++) {
            up[l * l + l + m] = (2 * l - 1) / sqrt(l * l - m * m);
            down[l * l + l + m] = sqrt(((l - 1.0) * (l - 1) - m * m) / (l * l - m * m));
        }
        up[l * l + 2 * l] = sqrt((2 * l - 1.0) / (2 * l));
    }
}

// erfc(alpha r) exp(alpha^2 r^2), with erfc to 1.5e-7: Abramowitz and Stegun, formula 7.1.26.
template <class T> INLINE Vector<T> scaled_erfc(double alpha, Vector<T> r)
{
    const Vector<T> t = 1 / (1 + T(0.3275911 * alpha) * r);
    return t * (T(0.254829592) + t * (T(-0.284496736) + t * (T(1.421413741) +
                t * (T(-1.453152027) + t * T(1.061405429)))));
}

// Moment c gains strength[c] q R_lm(r) B_l(r), with lm = harmonic[c], outside the core.
// Within INNER of a charge, about the length of a solvent's bonds, the multipole series diverges:
// B_l is held at its value there. closest[n] becomes the least squared distance from atom n to a
// point where the wall is under REACHED kT.
constexpr double INNER = 1.2, REACHED = 10;
// `Top` is the highest degree if the moments are just the harmonics up to it, and else -1.
template <class T, int Top>
void coulomb(const Patch &grid, long atoms, const double *positions, const double *charges,
             double alpha, double reach, long moments, const int32_t *harmonic, const T *strength,
             T core, const T *wall, T *field, double *closest)
{
    constexpr int LANES = Lanes<T>::count;
    const long stride = grid.local[0] * grid.local[1] * grid.local[2];
    const Vector<T> numbers = lane_numbers<T>(), lanes = numbers * T(grid.spacing[2]);
    int highest = 0;
    for (int c = 0; c < moments; c++) highest = larger(highest, int(sqrt(harmonic[c] + 0.5)));
    const int size = (highest + 1) * (highest + 1);
    T up[size], down[size];
    recurrence(highest, up, down);
    Vector<T> terms[size];
    Vector<T> *const many = terms;
    const T *const rise = up, *const fall = down;
    for (long n = 0; n < atoms; n++) {
        Vector<T> least = splat(T(reach * reach));
        around(grid, positions + 3 * n, reach, [&](long at, long count, double x, double y, double z0) {
            for (long k = 0; k < count; k += LANES) {
                // Lanes past the run add zero, so only the array's very end needs a short store.
                const long room = stride - at - k;
                const Vector<T> height = numbers < T(count - k) ? load_some(wall + at + k, room) : splat(core);
                if (!any_above<T, 1>(&height, splat(core))) continue;
                const int top = Top < 0 ? highest : Top;
                Vector<T> few[(Top + 1) * (Top + 1) + 1], *const values = Top < 0 ? many : few;
                const Vector<T> z = T(z0 + k * grid.spacing[2]) + lanes;
                const Vector<T> square = T(x * x + y * y) + z * z;
                const Vector<T> r2 = larger(square, splat(T(INNER * INNER)));
                least = height > T(-REACHED) ? smaller(least, square) : least;
                const Vector<T> near = inverse_root(r2), r = r2 * near, inverse = near * near;
                Vector<T> gauss = exponential<T>(larger(T(-alpha * alpha) * r2, splat(T(-60))));
                gauss = height > core ? T(charges[n]) * gauss : Vector<T>{};
                Vector<T> radial = gauss * near * scaled_erfc<T>(alpha, r);
                gauss *= T(1 / (alpha * sqrt(M_PI)));
                solid_harmonics<T>(top, rise, fall, splat(T(x)), splat(T(y)), z, square, values);
                for (int l = 0; l <= top; l++) {
                    for (int i = l * l; i < (l + 1) * (l + 1); i++) values[i] *= radial;
                    gauss *= T(2 * alpha * alpha);
                    radial = (T(2 * l + 1) * radial + gauss) * inverse;
                }
                T *to = field + at + k;
                if (Top >= 0 && room >= LANES) {
                    UNROLL for (int c = 0; c < (Top + 1) * (Top + 1); c++, to += stride)
                        store(to, load(to) + strength[c] * values[c]), fetch<1>(to + 2 * grid.local[2]);
                    continue;
                }
                for (int c = 0; c < moments; c++, to += stride)
                    store_some(to, load_some(to, room) + strength[c] * values[harmonic[c]], room);
            }
        });
        closest[n] = least[0];
        for (int i = 1; i < LANES; i++) closest[n] = smaller<double>(closest[n], least[i]);
    }
}

// out[n] = the derivative, by the position of a unit charge n, of the sum of `density` times the
// field above. The first of the densities is a number, and a point without any is skipped.
// Each link (axis, c, lm), in the order of the axes, says that the derivative of moment c's harmonic
// has `slope` times R_lm.
template <class T>
void coulomb_gradient(const Patch &grid, long atoms, const double *positions, double alpha,
                      double reach, long moments, const int32_t *harmonic, const T *strength,
                      long links, const int32_t *link, const T *slope, const T *density, double *out)
{
    constexpr int LANES = Lanes<T>::count;
    const long stride = grid.local[0] * grid.local[1] * grid.local[2];
    const Vector<T> lanes = lane_numbers<T>() * T(grid.spacing[2]);
    int top = 0, degrees[moments];
    for (int c = 0; c < moments; c++) top = larger(top, degrees[c] = sqrt(harmonic[c] + 0.5));
    const int size = (top + 1) * (top + 1), *const degree = degrees;
    T up[size], down[size];
    recurrence(top, up, down);
    Vector<T> terms[size + top + 2 + moments];
    Vector<T> *const values = terms, *const radial = values + size, *const weights = radial + top + 2;
    const T *const rise = up, *const fall = down;
    for (long n = 0; n < atoms; n++) {
        Vector<T> sums[3] = {};
        around(grid, positions + 3 * n, reach, [&](long at, long count, double x, double y, double z0) {
            for (long k = 0; k < count; k += LANES) {
                const long room = stride - at - k;
                const Vector<T> number = load_run(density + at + k, count - k, room);
                const Vector<T> z = T(z0 + k * grid.spacing[2]) + lanes;
                const Vector<T> square = T(x * x + y * y) + z * z;
                const Vector<T> r2 = larger(square, splat(T(INNER * INNER))), inverse = 1 / r2;
                Vector<T> r = {}, outward = {};
                for (int i = 0; i < LANES; i++) r[i] = sqrt(r2[i]);
                Vector<T> gauss = exponential<T>(larger(T(-alpha * alpha) * r2, splat(T(-60))));
                gauss = number > 0 ? gauss : Vector<T>{};
                radial[0] = gauss * r * inverse * scaled_erfc<T>(alpha, r);
                gauss *= T(1 / (alpha * sqrt(M_PI)));
                for (int l = 0; l <= top; l++) {
                    gauss *= T(2 * alpha * alpha);
                    radial[l + 1] = (T(2 * l + 1) * radial[l] + gauss) * inverse;
                }
                solid_harmonics<T>(top, rise, fall, splat(T(x)), splat(T(y)), z, square, values);
                for (int c = 0; c < moments; c++) {
                    Vector<T> held;
                    copy_in<LANES>(&held, density + c * stride + at + k, smaller<long>(LANES, room));
                    held *= strength[c];
                    outward += held * values[harmonic[c]] * radial[degree[c] + 1];
                    weights[c] = held * radial[degree[c]];
                }
                outward = square > T(INNER * INNER) ? outward : Vector<T>{};
                Vector<T> pull[3] = {outward * T(x), outward * T(y), outward * z};
                for (long i = 0, axis = 0; axis < 3; axis++) {
                    for (; i < links && link[3 * i] == axis; i++)
                        pull[axis] -= slope[i] * weights[link[3 * i + 1]] * values[link[3 * i + 2]];
                    sums[axis] += pull[axis];
                }
            }
        });
        store_sums<T>(sums, out + 3 * n);
    }
}
}  // namespace

#define PATCH const int64_t *shape, const int64_t *start, const int64_t *local, const double *spacing
#define DEFINE(S, T)                                                                               \
    EXPORT double near_lennard_jones_##S(PATCH, long atoms, const double *positions,               \
                                         const double *repulsion, const double *dispersion,        \
                                         double reach, T *field)                                   \
    {                                                                                              \
        lennard_jones({shape, start, local, spacing}, atoms, positions, repulsion, dispersion,     \
                      reach, field);                                                               \
        return 0;                                                                                  \
    }                                                                                              \
    EXPORT double near_lennard_jones_gradient_##S(PATCH, long atoms, const double *positions,      \
        const double *repulsion, const double *dispersion, double reach, const T *density,         \
        double *out)                                                                               \
    {                                                                                              \
        lennard_jones_gradient({shape, start, local, spacing}, atoms, positions, repulsion,        \
                               dispersion, reach, density, out);                                   \
        return 0;                                                                                  \
    }                                                                                              \
    EXPORT double near_coulomb_gradient_##S(PATCH, long atoms, const double *positions,            \
        double alpha, double reach, long moments, const int32_t *harmonic, const T *strength,      \
        long links, const int32_t *link, const T *slope, const T *density, double *out)            \
    {                                                                                              \
        coulomb_gradient<T>({shape, start, local, spacing}, atoms, positions, alpha, reach,        \
                            moments, harmonic, strength, links, link, slope, density, out);        \
        return 0;                                                                                  \
    }                                                                                              \
    EXPORT double near_coulomb_##S(PATCH, long atoms, const double *positions,                     \
                                   const double *charges, double alpha, double reach,              \
                                   long moments, const int32_t *harmonic, const T *strength,       \
                                   double core, const T *wall, T *field, double *closest)          \
    {                                                                                              \
        bool is_plain = moments == 16;                                                             \
        for (int c = 0; c < moments; c++) is_plain &= harmonic[c] == c;                            \
        auto run = is_plain ? coulomb<T, 3> : coulomb<T, -1>;                                      \
        run({shape, start, local, spacing}, atoms, positions, charges, alpha, reach, moments,      \
            harmonic, strength, core, wall, field, closest);                                       \
        return 0;                                                                                  \
    }
BOTH_PRECISIONS(DEFINE)
