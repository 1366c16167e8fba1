// Langevin dynamics (BAOAB) of rigid water and ions about a fixed solute, at constant pressure.
//
// Only equilibrium matters, so a water is a spherical top with its mass on the oxygen: its free
// rotation is exact, and its inertia is chosen to allow a long step. See dynamics.py.
#include <algorithm>
#include <cstdlib>
#include <numeric>

#include "water_forces.h"

namespace {
constexpr float ACCELERATION = 418.4f;  // Å/ps^2 for 1 kcal/mol/Å on 1 amu

struct System : Sites {
    Real velocity[3][VECTORS], spin[3][WATER_VECTORS], quaternion[4][WATER_VECTORS];
    float solute[3][SITES];
    Sums sums[2];
    int present;  // which of `sums` belongs to these positions
    Noise noise;

    // Hydrogens follow from the quaternions, and the solute keeps its size when the cell changes.
    void place_sites()
    {
        for (int v = 0; v < width; v++) {
            const Real w = quaternion[0][v], x = quaternion[1][v], y = quaternion[2][v], z = quaternion[3][v];
            const Real side[3] = {1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)};
            const Real axis[3] = {2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)};
            EACH(d) UNROLL for (int h = 0; h < 2; h++) {
                arms[h][d][v] = arm[1] * axis[d] + (h ? -arm[0] : arm[0]) * side[d];
                phase[d][(h + 1) * width + v] = phase[d][v] + rounded(arms[h][d][v] / unit(d));
            }
        }
        EACH(d) for (int v = first_atom; v < end; v++)
            phase[d][v] = rounded(*(Loose *)(solute[d] + (v - first_atom) * LANES) / unit(d));
    }

    // Halve the waters along their widest direction until each vector is a compact cluster.
    void split(int *order, int count, float x, float y, float z) const
    {
        if (count <= LANES) return;
        const int d = x >= y && x >= z ? 0 : y >= z ? 1 : 2, half = (count + LANES) / (2 * LANES) * LANES;
        std::nth_element(order, order + half, order + count, [&](int a, int b) { return at(phase[d], a) < at(phase[d], b); });
        for (int side = 0; side < 2; side++) {
            const int part = side ? count - half : half;
            float edges[3] = {x, y, z};
            edges[d] *= float(part) / count;
            split(order + side * half, part, edges[0], edges[1], edges[2]);
        }
    }

    void sort()
    {
        int order[WATER_VECTORS * LANES];
        std::iota(order, order + waters, 0);
        split(order, waters, box[0], box[1], box[2]);
        auto permute = [&](void *row) {
            uint32_t before[WATER_VECTORS * LANES];
            memcpy(before, row, waters * sizeof(uint32_t));
            for (int i = 0; i < waters; i++) memcpy((uint32_t *)row + i, before + order[i], sizeof(uint32_t));
        };
        EACH(d) permute(phase[d]), permute(velocity[d]), permute(spin[d]);
        for (auto &row : quaternion) permute(row);
        place_sites();
    }

    void kick()
    {
        const auto &force = sums[present].force;
        const float push = ACCELERATION * step / mass, twist = ACCELERATION * step / inertia;
        for (int v = 0; v < width; v++) EACH(d) {
            const int e = (d + 1) % 3, f = (d + 2) % 3;
            velocity[d][v] += push * (force[d][v] + force[d][width + v] + force[d][2 * width + v]);
            UNROLL for (int h = 0; h < 2; h++) {
                const int at = (h + 1) * width + v;
                spin[d][v] += twist * (arms[h][e][v] * force[f][at] - arms[h][f][v] * force[e][at]);
            }
        }
        for (int v = first_ion; v < first_atom; v++) EACH(d) velocity[d][v] += push * force[d][v];
    }

    void rotate(int v)
    {
        Real a[3], q[4], square{};
        EACH(d) a[d] = step / 4 * spin[d][v], square += a[d] * a[d];
        EACH(d) a[d] *= 1 + square / 3;  // the tangent of the half angle
        q[0] = quaternion[0][v];
        EACH(d) {
            const int e = (d + 1) % 3, f = (d + 2) % 3;
            q[0] -= a[d] * quaternion[d + 1][v];
            q[d + 1] = quaternion[d + 1][v] + a[d] * quaternion[0][v] + a[e] * quaternion[f + 1][v] - a[f] * quaternion[e + 1][v];
        }
        const Real norm = inverse_root(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3]);
        UNROLL for (int d = 0; d < 4; d++) quaternion[d][v] = q[d] * norm;
    }

    void drift()
    {
        const float keep = std::exp(-friction * step), heat = (1 - keep * keep) * ACCELERATION * kt;
        const float shove = std::sqrt(heat / mass), twirl = std::sqrt(heat / inertia);
        for (int v = 0; v < first_atom; v = v + 1 == width ? first_ion : v + 1) {
            EACH(d) {
                const Real before = velocity[d][v];
                velocity[d][v] = keep * before + shove * noise.normal();
                phase[d][v] += rounded((before + velocity[d][v]) * (step / 2 / unit(d)));
            }
            if (v >= width) continue;
            rotate(v);
            EACH(d) spin[d][v] = keep * spin[d][v] + twirl * noise.normal();
            rotate(v);
        }
        place_sites();
    }

    // A Monte Carlo move of the volume, by up to `most` Å^3. The shape of the cell is kept.
    void breathe(float most)
    {
        const Real chance = noise.uniform();
        const float volume = box[0] * box[1] * box[2], change = most * (2 * chance[0] - 1);
        const float factor = std::cbrt(1 + change / volume), old[3] = {box[0], box[1], box[2]};
        EACH(d) box[d] *= factor;
        place_sites();
        evaluate<true>(sums[1 - present]);
        const double work = sums[1 - present].energy - sums[present].energy + pressure * change;
        if (work / kt - (waters + ions) * std::log1p(change / volume) < -std::log(chance[1])) present = 1 - present;
        else {
            EACH(d) box[d] = old[d];
            place_sites();
        }
    }
};

// The number density, and the solid harmonics R_lm of both hydrogens, as in moments/harmonics.py.
void moments_of(const System &s, int v, Real *f)
{
    for (int c = 0; c < LANES; c++) f[c] = splat(c == 0);
    const float r3 = std::sqrt(3.0f), a = std::sqrt(5 / 8.0f), b = std::sqrt(15.0f), c = std::sqrt(3 / 8.0f);
    for (int h = 0; h < 2; h++) {
        const Real x = s.arms[h][0][v], y = s.arms[h][1][v], z = s.arms[h][2][v];
        const Real across = x * x + y * y, difference = x * x - y * y, tall = 4 * z * z - across;
        const Real values[] = {y, z, x, r3 * x * y, r3 * y * z, z * z - across / 2, r3 * x * z, r3 / 2 * difference,
                               a * y * (3 * x * x - y * y), b * x * y * z, c * y * tall, z * (z * z - 1.5f * across),
                               c * x * tall, b / 2 * z * difference, a * x * (x * x - 3 * y * y)};
        for (int n = 1; n < LANES; n++) f[n] += values[n - 1];
    }
}
}  // namespace

extern "C" {
// `table` is (3, sites): charge, half sigma and root epsilon. `places` is (3, sites), in Å from the
// cell's centre, and `turns` is (4, padded waters). The first bytes of the result are `constants`.
System *create(const Constants *constants, const float *table, const float *places, const float *turns)
{
    auto vectors = [](int count) { return (count + LANES - 1) / LANES; };
    System &s = *(System *)memset(aligned_alloc(64, sizeof(System)), 0, sizeof(System));
    (Constants &)s = *constants;
    s.width = vectors(s.waters), s.first_ion = 3 * s.width;
    s.first_atom = s.first_ion + vectors(s.ions), s.end = s.first_atom + vectors(s.atoms);
    if (s.width > WATER_VECTORS || s.end > VECTORS) return free(&s), nullptr;
    const int sites = s.end * LANES;
    Real *columns[] = {s.charge, s.half_sigma, s.root_epsilon};
    EACH(d) {
        memcpy(columns[d], table + d * sites, sites * sizeof(float));
        for (int v = 0; v < s.first_atom; v++) s.phase[d][v] = rounded(*(Loose *)(places + d * sites + v * LANES) / s.unit(d));
        memcpy(s.solute[d], places + d * sites + s.first_atom * LANES, s.atoms * sizeof(float));
    }
    for (int d = 0; d < 4; d++) memcpy(s.quaternion[d], turns + d * s.width * LANES, s.width * sizeof(Real));
    s.place_sites();
    return &s;
}

void destroy(System *s) { free(s); }

// After the constants have changed.
void refresh(System *s) { s->evaluate<true>(s->sums[s->present]); }

// Take an even number of steps, and then try one change of volume. `out` gets the energy and its slope.
void advance(System *s, int steps, float volume_step, uint32_t key, double *out)
{
    s->noise = {key, 0};
    for (int n = 0; n < steps; n++) {
        s->kick(), s->drift();
        if (n + 1 < steps) s->evaluate<false>(s->sums[s->present], n % 2);
        else s->sort(), refresh(s);
    }
    if (volume_step > 0) s->breathe(volume_step);
    out[0] = s->sums[s->present].energy, out[1] = s->sums[s->present].slope;
}

double core_energy(const System *s, float coupling) { return s->core_energy(coupling); }

// Positions and forces, each as (3, sites).
void look(const System *s, float *places, float *forces)
{
    EACH(d) for (int v = 0; v < s->end; v++) {
        *(Loose *)(places + (d * s->end + v) * LANES) = signed_real(s->phase[d][v]) * s->unit(d);
        *(Loose *)(forces + (d * s->end + v) * LANES) = s->sums[s->present].force[d][v];
    }
}

// Share each water's 16 moments among the eight nodes about it. The grid is centred on the cell.
void deposit(const System *s, const int32_t *shape, float spacing, Loose *grid)
{
    for (int v = 0; v < s->width; v++) {
        Real f[LANES], place[3];
        moments_of(*s, v, f);
        EACH(d) place[d] = signed_real(s->phase[d][v]) * (s->unit(d) / spacing) + (shape[d] - 1) / 2.0f;
        for (int i = 0; i < LANES && v * LANES + i < s->waters; i++) {
            int node[3];
            bool inside = true;
            EACH(d) node[d] = place[d][i], inside &= place[d][i] >= 0 && node[d] + 1 < shape[d];
            if (!inside) continue;
            Real own;
            for (int c = 0; c < LANES; c++) own[c] = f[c][i];
            UNROLL for (int corner = 0; corner < 8; corner++) {
                float share = 1;
                long at = 0;
                EACH(d) {
                    const int up = corner >> d & 1;
                    share *= up ? place[d][i] - node[d] : node[d] + 1 - place[d][i];
                    at = at * shape[d] + node[d] + up;
                }
                grid[at] += share * own;
            }
        }
    }
}
}
