// The energy and forces of one molecule alone. sampling/engine.py lays out the tables, and
// solute/mechanics.py and sampling/continuum.py give the formulas.
#pragma once
#include <math.h>

#include "vector.h"

namespace mechanics {
constexpr int MOST_ATOMS = 512, PADDING = 16, HARMONICS = 6, PATCHES = 24;
constexpr double PI = 3.141592653589793, HOLDING = 150;

struct Point {
    double x, y, z;
    double &operator[](int axis) { return (&x)[axis]; }
    void operator+=(Point b) { x += b.x, y += b.y, z += b.z; }
    void operator-=(Point b) { x -= b.x, y -= b.y, z -= b.z; }
};
INLINE Point operator+(Point a, Point b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
INLINE Point operator-(Point a, Point b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
INLINE Point operator*(double s, Point a) { return {s * a.x, s * a.y, s * a.z}; }
INLINE double dot(Point a, Point b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
INLINE Point cross(Point a, Point b) { return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x}; }
INLINE Point unit(Point a) { return 1 / sqrt(dot(a, a)) * a; }

// Terms of one kind: for each, a row of atoms and a row of constants.
template <int Atoms, int Constants> struct Terms {
    long count;
    const int32_t (*atoms)[Atoms];
    const double (*constants)[Constants];
    void take(const int64_t *&counts, const int32_t *&integers, const double *&reals)
    {
        count = *counts++, atoms = decltype(atoms)(integers), constants = decltype(constants)(reals);
        integers += count * Atoms, reals += count * Constants;
    }
};

// A state weighs these as stiff + softness (soft + coupling solvent).
struct Energy {
    double stiff, soft, solvent;
    double in(double coupling, double softness) const { return stiff + softness * (soft + coupling * solvent); }
};

struct Dihedral {
    double cosine, sine, along_first, along_last;
    Point first, last;  // the angle's gradients at the outer atoms
    const int32_t *at;
    Dihedral(const Point *p, const int32_t *at) : at(at)
    {
        const Point a = p[at[1]] - p[at[0]], b = p[at[2]] - p[at[1]], c = p[at[3]] - p[at[2]];
        const Point m = cross(a, b), n = cross(b, c);
        const double mm = dot(m, m) + 1e-20, nn = dot(n, n) + 1e-20, bb = dot(b, b);
        const double length = sqrt(bb), inverse = 1 / sqrt(mm * nn), scale = length * inverse * inverse;
        cosine = dot(m, n) * inverse, sine = length * dot(a, n) * inverse;
        first = -scale * nn * m, last = scale * mm * n;
        along_first = dot(a, b) / bb, along_last = dot(c, b) / bb;
    }
    double angle() const { return atan2(sine, cosine); }
    void push(double slope, Point *f) const
    {
        const Point a = -slope * first, d = -slope * last, shared = along_last * d - along_first * a;
        f[at[0]] += a, f[at[1]] += shared - a, f[at[2]] -= shared + d, f[at[3]] += d;
    }
};

INLINE Point site_of(const Point *p, const double *c)
{
    auto mix = [p](const double *w) { return w[0] * p[0] + w[1] * p[1] + w[2] * p[2]; };
    Point site = mix(c) + c[3] * cross(p[1] - p[0], p[2] - p[0]);
    if (!c[10] && !c[11] && !c[12]) return site;
    const Point x = unit(mix(c + 4));
    site += c[10] * x;
    if (!c[11] && !c[12]) return site;
    const Point z = unit(cross(x, mix(c + 7)));
    return site + c[11] * cross(z, x) + c[12] * z;
}

template <class T> INLINE Vector<T> inverse_root(Vector<T> x)
{
    UNROLL for (int i = 0; i < Lanes<T>::count; i++) x[i] = sizeof(T) == 4 ? sqrtf(x[i]) : sqrt(x[i]);
    return 1 / x;
}
template <class T> INLINE double total(Vector<T> x)
{
    T *lane = (T *)&x;
    UNROLL for (int half = Lanes<T>::count / 2; half; half /= 2)
        UNROLL for (int i = 0; i < half; i++) lane[i] += lane[i + half];
    return lane[0];
}

template <class T> struct Molecule {
    typedef Vector<T> V;
    static constexpr int LANES = Lanes<T>::count, MOST_VECTORS = MOST_ATOMS / LANES;
    long atoms, vectors;
    Terms<2, 1> held;
    Terms<4, 13> sites;
    Terms<2, 2> bonds;
    Terms<5, 2> angles;  // three atoms, whether it is soft, and whether harmonic in the cosine
    Terms<6, 2 * HARMONICS> torsions;  // four atoms, whether it is soft, and its last harmonic
    Terms<4, 2> impropers;
    Terms<8, PATCHES * PATCHES * 16> maps;
    Terms<4, 3> walls;  // k, the middle of the arc in which the torsion is free, and half its width
    const V *repulsion, *dispersion, *coulomb, *volume, *width, *charge, *radius, *tension;

    Molecule(const int64_t *counts, const int32_t *integers, const double *reals, const T *pairs)
    {
        atoms = *counts++, vectors = (atoms + PADDING - 1) / PADDING * PADDING / LANES;
        auto take = [&](auto &...terms) { (terms.take(counts, integers, reals), ...); };
        take(held, sites, bonds, angles, torsions, impropers, maps, walls);
        const long table = atoms * vectors;
        repulsion = (const V *)pairs, dispersion = repulsion + table, coulomb = dispersion + table;
        volume = coulomb + table, width = volume + table;
        charge = width + table, radius = charge + vectors, tension = radius + vectors;
    }

    // The true positions: each held atom at its length along its bond, and the virtual sites.
    void place(const Point *x, Point *p) const
    {
        memcpy(p, x, atoms * sizeof(Point));
        for (long t = 0; t < held.count; t++) {
            const int32_t *at = held.atoms[t];
            p[at[0]] = x[at[1]] + held.constants[t][0] * unit(x[at[0]] - x[at[1]]);
        }
        for (long t = 0; t < sites.count; t++) {
            const int32_t *at = sites.atoms[t];
            const Point parents[3] = {p[at[1]], p[at[2]], p[at[3]]};
            p[at[0]] = site_of(parents, sites.constants[t]);
        }
    }

    // The chain rule for `place`. A held atom's own distance has a spring, and nothing else feels it.
    double pass_back(const Point *x, const Point *p, Point *f) const
    {
        for (long t = sites.count - 1; t >= 0; t--) {
            const int32_t *at = sites.atoms[t];
            Point parents[3] = {p[at[1]], p[at[2]], p[at[3]]};
            for (int k = 0; k < 9; k++) {
                constexpr double step = 1e-7;
                parents[k / 3][k % 3] += step;
                const Point moved = site_of(parents, sites.constants[t]) - p[at[0]];
                f[at[1 + k / 3]][k % 3] += dot(f[at[0]], moved) / step;
                parents[k / 3][k % 3] -= step;
            }
            f[at[0]] = {};
        }
        double energy = 0;
        for (long t = 0; t < held.count; t++) {
            const int32_t *at = held.atoms[t];
            const Point arm = x[at[0]] - x[at[1]], whole = f[at[0]];
            const double r = sqrt(dot(arm, arm)), length = held.constants[t][0], inverse = 1 / r;
            const Point u = inverse * arm;
            f[at[0]] = length * inverse * (whole - dot(whole, u) * u) - 2 * HOLDING * (r - length) * u;
            f[at[1]] += whole - f[at[0]];
            energy += HOLDING * (r - length) * (r - length);
        }
        return energy;
    }

    void add_bonds_and_angles(const Point *p, double softness, Energy &e, Point *f) const
    {
        for (long t = 0; t < bonds.count; t++) {
            const int32_t *at = bonds.atoms[t];
            const Point arm = p[at[0]] - p[at[1]];
            const double r = sqrt(dot(arm, arm)), k = bonds.constants[t][0], gap = r - bonds.constants[t][1];
            const Point pull = 2 * k * gap / r * arm;
            e.stiff += k * gap * gap, f[at[0]] -= pull, f[at[1]] += pull;
        }
        for (long t = 0; t < angles.count; t++) {
            const int32_t *at = angles.atoms[t];
            const Point a = p[at[0]] - p[at[1]], b = p[at[2]] - p[at[1]];
            const double aa = dot(a, a), bb = dot(b, b), inverse = 1 / sqrt(aa * bb), k = angles.constants[t][0];
            const double cosine = larger(-1 + 1e-15, smaller(1 - 1e-15, dot(a, b) * inverse));
            const double gap = (at[4] ? cosine : acos(cosine)) - angles.constants[t][1];
            const double slope = 2 * k * gap * (at[3] ? softness : 1) / (at[4] ? 1 : -sqrt(1 - cosine * cosine));
            const double along = cosine * inverse;
            const Point first = slope * inverse * (along * bb * a - b), last = slope * inverse * (along * aa * b - a);
            (at[3] ? e.soft : e.stiff) += k * gap * gap;
            f[at[0]] += first, f[at[1]] -= first + last, f[at[2]] += last;
        }
    }

    void add_dihedrals(const Point *p, double softness, Energy &e, Point *f) const
    {
        for (long t = 0; t < torsions.count; t++) {
            const int32_t *at = torsions.atoms[t];
            const double *k = torsions.constants[t];
            const Dihedral d(p, at);
            double cosine = 1, sine = 0, value = 0, slope = 0;
            for (int n = 1; n <= at[5]; n++, k += 2) {
                const double next = cosine * d.cosine - sine * d.sine;
                sine = sine * d.cosine + cosine * d.sine, cosine = next;
                value += k[0] * cosine + k[1] * sine, slope += n * (k[1] * cosine - k[0] * sine);
            }
            (at[4] ? e.soft : e.stiff) += value;
            d.push(slope * (at[4] ? softness : 1), f);
        }
        for (long t = 0; t < impropers.count; t++) {
            const Dihedral d(p, impropers.atoms[t]);
            const double k = impropers.constants[t][0], gap = remainder(d.angle() - impropers.constants[t][1], 2 * PI);
            e.stiff += k * gap * gap;
            d.push(2 * k * gap, f);
        }
        for (long t = 0; t < walls.count; t++) {
            const Dihedral d(p, walls.atoms[t]);
            const double *c = walls.constants[t], turn = remainder(d.angle() - c[1], 2 * PI);
            const double gap = turn - larger(-c[2], smaller(c[2], turn));
            e.stiff += c[0] * gap * gap;
            d.push(2 * c[0] * gap, f);
        }
        for (long t = 0; t < maps.count; t++) {
            const Dihedral first(p, maps.atoms[t]), second(p, maps.atoms[t] + 4);
            constexpr double scale = PATCHES / (2 * PI);
            double u = first.angle() * scale + PATCHES, v = second.angle() * scale + PATCHES;
            if (!(u + v > 0)) continue;  // NaN, after a step that will be rejected
            const double *c = maps.constants[t] + 16 * (int(u) % PATCHES * PATCHES + int(v) % PATCHES);
            double value = 0, by_u = 0, by_v = 0;
            u -= int(u), v -= int(v);
            for (const double *row = c + 12; row >= c; row -= 4) {
                by_u = by_u * u + value;
                value = value * u + ((row[3] * v + row[2]) * v + row[1]) * v + row[0];
                by_v = by_v * u + (3 * row[3] * v + 2 * row[2]) * v + row[1];
            }
            e.soft += value;
            first.push(softness * scale * by_u, f), second.push(softness * scale * by_v, f);
        }
    }

    // Calls visit(i, v, r²) for atom i and each vector v of atoms. It returns a factor of the
    // separation, which is added to the force on those atoms.
    struct Columns { V x[MOST_VECTORS], y[MOST_VECTORS], z[MOST_VECTORS]; };
    template <class Visit> inline void each_pair(long i, const Columns &at, Columns &force, Visit visit) const
    {
        const T x = ((const T *)at.x)[i], y = ((const T *)at.y)[i], z = ((const T *)at.z)[i];
        for (long v = 0; v < vectors; v++) {
            const V dx = at.x[v] - x, dy = at.y[v] - y, dz = at.z[v] - z;
            const V push = visit(v, i * vectors + v, dx * dx + dy * dy + dz * dz);
            force.x[v] += push * dx, force.y[v] += push * dy, force.z[v] += push * dz;
        }
    }

    // The Born model. volume[i][j] is how much atom i buries atom j.
    double add_continuum(const Columns &at, T weight, Columns &force) const
    {
        V burial[MOST_VECTORS], born[MOST_VECTORS], inverse[MOST_VECTORS], slope[MOST_VECTORS], energy{};
        for (long v = 0; v < vectors; v++) burial[v] = slope[v] = V{};
        for (long i = 0; i < atoms; i++)
            each_pair(i, at, force, [&](long v, long pair, V square) {
                const V near = 1 / (square + width[pair]);
                burial[v] += volume[pair] * near * near * near;
                return V{};
            });
        for (long v = 0; v < vectors; v++) {
            born[v] = radius[v] * (1 + burial[v]), inverse[v] = 1 / born[v];
            energy += tension[v] * radius[v] * inverse[v];
        }
        for (long i = 0; i < atoms; i++) {
            const T q = ((const T *)charge)[i], own = ((T *)born)[i], fading = ((T *)inverse)[i] / 2;
            each_pair(i, at, force, [&](long v, long, V square) {
                const V power = smaller(square * fading * inverse[v], splat(T(40))), decay = exponential<T>(-power);
                const V screened = inverse_root<T>(square + own * born[v] * decay), term = q * charge[v] * screened;
                const V change = term * screened * screened;
                energy -= term / 2, slope[v] += change * own * decay * (1 + power) / 2;
                return -weight * change * (1 - decay / 2);
            });
        }
        for (long v = 0; v < vectors; v++)
            slope[v] = 6 * weight * radius[v] * (slope[v] - tension[v] * radius[v] * inverse[v] * inverse[v]);
        const V *transposed = tension + vectors;
        for (long i = 0; weight && i < atoms; i++) {
            const T own = ((T *)slope)[i];
            each_pair(i, at, force, [&](long v, long pair, V square) {
                const V near = 1 / (square + width[pair]), twice = near * near;
                return (slope[v] * volume[pair] + own * transposed[pair]) * twice * twice;
            });
        }
        return total<T>(energy);
    }

    // The energies at the variables x, and the forces f on them in the state (coupling, softness).
    Energy evaluate(const Point *x, double coupling, double softness, bool with_solvent, Point *f) const
    {
        Point p[MOST_ATOMS];
        Columns at, force;
        Energy e{};
        place(x, p);
        for (long v = 0; v < vectors; v++) at.x[v] = at.y[v] = at.z[v] = force.x[v] = force.y[v] = force.z[v] = V{};
        for (long i = 0; i < atoms; i++) {
            const Point arm = p[i] - p[0];
            ((T *)at.x)[i] = arm.x, ((T *)at.y)[i] = arm.y, ((T *)at.z)[i] = arm.z;
        }
        V sum{};
        for (long i = 0; i < atoms; i++)
            each_pair(i, at, force, [&](long, long pair, V square) {
                const V first = inverse_root<T>(larger(square, splat(T(0.04)))), second = first * first;
                const V sixth = second * second * second, electric = coulomb[pair] * first;
                const V repelled = repulsion[pair] * sixth * sixth, attracted = dispersion[pair] * sixth;
                sum += repelled - attracted + electric;
                return (12 * repelled - 6 * attracted + electric) * second;
            });
        e.soft = total<T>(sum) / 2;
        if (with_solvent) e.solvent = add_continuum(at, coupling, force);
        for (long i = 0; i < atoms; i++)
            f[i] = softness * Point{((T *)force.x)[i], ((T *)force.y)[i], ((T *)force.z)[i]};
        add_bonds_and_angles(p, softness, e, f);
        add_dihedrals(p, softness, e, f);
        e.stiff += pass_back(x, p, f);
        return e;
    }
};
}  // namespace mechanics
