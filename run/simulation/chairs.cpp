// Rigid cyclohexane about a fixed solute, with Lennard-Jones forces alone: see chairs.py.
// Sixteen pairs of molecules, or sixteen molecules and one atom of the solute, share a vector.
#include <vector>

#include "lanes.h"

constexpr int CARBONS = 6, SITES = 18;

struct Constants {
    int32_t molecules, atoms;
    float tail, kt, pressure, step, friction, mass, inertia, coupling;
    // Over `near` the sum over sites gives way to its `mean`, in r^-6, r^-8 and r^-10, which ends over `far`.
    float near[2], far[2], mean[3];
    float box[3], body[SITES][3];
    float repulsion[3], dispersion[3];  // by the number of hydrogens in a pair
};
// A solute's atom, with 4 epsilon and sigma^-6 against a carbon and against a hydrogen.
struct Atom { float x[3], depth[2], size[2]; };
// Sixteen molecules. The quaternion's scalar comes last.
struct Block { Real x[3], q[4], v[3], spin[3], force[3], torque[3]; };

#ifdef __AVX512F__
INLINE Real inverse(Real x) { return _mm512_rcp14_ps(x); }
INLINE unsigned lanes_below(Real x, float limit) { return _mm512_cmplt_ps_mask(x, splat(limit)); }
#else
INLINE Real inverse(Real x) { return 1 / x; }
INLINE unsigned lanes_below(Real x, float limit) { LANEWISE(unsigned, out |= (x[i] < limit) << i) }
#endif

INLINE Real wrapped(Real x, float edge) { return x - edge * (signed_real(rounded(x * (1 / edge) + 8.5f)) - 8); }

INLINE void add_cross(const Real *a, const Real *b, Real *out)
{
    EACH(i) out[i] += a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3];
}

INLINE void arms_of(const Constants &c, const Real *q, Real (*arms)[3])
{
    Real turn[3][3];
    EACH(i) {
        const int j = (i + 1) % 3, k = (i + 2) % 3;
        turn[i][i] = 1 - 2 * (q[j] * q[j] + q[k] * q[k]);
        turn[i][j] = 2 * (q[i] * q[j] - q[k] * q[3]), turn[j][i] = 2 * (q[i] * q[j] + q[k] * q[3]);
    }
    for (int s = 0; s < SITES; s++)
        EACH(i) arms[s][i] = turn[i][0] * c.body[s][0] + turn[i][1] * c.body[s][1] + turn[i][2] * c.body[s][2];
}

// A smooth step from 0 to 1 between two distances, and its derivative by the squared distance.
INLINE Real rise(const float *ends, Real square, Real &slope)
{
    const float rate = 1 / (ends[1] * ends[1] - ends[0] * ends[0]);
    Real t = (square - ends[0] * ends[0]) * rate;
    t = t < 0 ? Real{} : t > 1 ? splat(1) : t;
    slope = 6 * rate * t * (1 - t);
    return t * t * (3 - 2 * t);
}

// Adds the forces, energy and virial of far pairs. Lists the near ones, and returns their number.
static int add_far_pairs(const Constants &c, Block *blocks, int (*pairs)[2], Real *sums)
{
    int count = 0;
    for (int m = 1; m < c.molecules; m++) {
        Real own[3]{};
        for (int first = 0; first < m; first += LANES) {
            Block &others = blocks[first / LANES];
            Real d[3], rising, falling;
            EACH(i) d[i] = wrapped(others.x[i] - blocks[m / LANES].x[i][m % LANES], c.box[i]);
            const Real square = LANE + first < m ? d[0] * d[0] + d[1] * d[1] + d[2] * d[2] : splat(1e4);
            for (unsigned near = lanes_below(square, c.near[1] * c.near[1]); near; near &= near - 1)
                pairs[count][0] = m, pairs[count++][1] = first + __builtin_ctz(near);
            const Real in = rise(c.near, square, rising), out = 1 - rise(c.far, square, falling);
            const Real y = inverse(square), cube = y * y * y;
            const Real energy = cube * (c.mean[0] + y * (c.mean[1] + y * c.mean[2]));
            const Real steepness = cube * y * (3 * c.mean[0] + y * (4 * c.mean[1] + y * 5 * c.mean[2]));
            const Real strength = 2 * (in * out * steepness - (rising - falling) * energy);
            sums[0] += in * out * energy, sums[1] += strength * square;
            EACH(i) others.force[i] += strength * d[i], own[i] += strength * d[i];
        }
        EACH(i) blocks[m / LANES].force[i][m % LANES] -= total(own[i]);
    }
    return count;
}

// Adds the forces of up to sixteen pairs, and their energy and virial.
static void add_near_pairs(const Constants &c, Block *blocks, const int (*pairs)[2], int count, Real *sums)
{
    Real x[2][3], q[2][4], apart[3], arms[2][SITES][3];
    for (int l = 0; l < LANES; l++)
        UNROLL for (int end = 0; end < 2; end++) {
            const unsigned m = pairs[l < count ? l : 0][end];
            EACH(i) x[end][i][l] = blocks[m / LANES].x[i][m % LANES];
            UNROLL for (int i = 0; i < 4; i++) q[end][i][l] = blocks[m / LANES].q[i][m % LANES];
        }
    EACH(i) apart[i] = wrapped(x[0][i] - x[1][i], c.box[i]);
    arms_of(c, q[0], arms[0]), arms_of(c, q[1], arms[1]);
    Real energy{}, force[3]{}, torque[2][3]{};
    for (int a = 0; a < SITES; a++) {
        Real site[3], pull[3]{};
        EACH(i) site[i] = arms[0][a][i] + apart[i];
        UNROLL for (int group = 0; group < SITES; group += CARBONS) {
            const int kind = (a >= CARBONS) + (group > 0);
            const float repulsion = c.repulsion[kind], dispersion = c.dispersion[kind];
            UNROLL for (int b = 0; b < CARBONS; b++) {
                Real d[3];
                EACH(i) d[i] = site[i] - arms[1][group + b][i];
                const Real y = inverse(d[0] * d[0] + d[1] * d[1] + d[2] * d[2]), cube = y * y * y;
                const Real both = repulsion * cube - dispersion;
                const Real strength = (repulsion * cube + both) * cube * y;
                energy += both * cube;
                EACH(i) pull[i] += strength * d[i];
            }
        }
        EACH(i) force[i] += pull[i];
        add_cross(arms[0][a], pull, torque[0]);
    }
    // The pair's angular momentum is conserved, which gives the other torque.
    add_cross(force, apart, torque[1]);
    const Real square = apart[0] * apart[0] + apart[1] * apart[1] + apart[2] * apart[2];
    Real slope;
    const Real used = LANE < count ? splat(1) : Real{}, share = used * (1 - rise(c.near, square, slope));
    EACH(i) {
        force[i] = 6 * share * force[i] + 2 * used * slope * energy * apart[i];
        torque[1][i] = 6 * share * (torque[1][i] - torque[0][i]), torque[0][i] *= 6 * share;
        sums[1] += force[i] * apart[i];
    }
    sums[0] += share * energy;
    for (int l = 0; l < count; l++)
        UNROLL for (int end = 0; end < 2; end++) {
            const unsigned m = pairs[l][end];
            EACH(i) {
                blocks[m / LANES].force[i][m % LANES] += end ? -force[i][l] : force[i][l];
                blocks[m / LANES].torque[i][m % LANES] += torque[end][i][l];
            }
        }
}

// U = sum of 4 epsilon (a/D^2 - b/D), with D = s + (r/sigma)^6 and `state` = (a, b, s).
// Sets a block's forces, and adds their virial and the derivatives of U by the state.
static void feel_solute(const Constants &c, const Atom *atoms, const float *state, Block &block, Real used, Real *sums)
{
    Real arms[SITES][3], slopes[3]{};
    arms_of(c, block.q, arms);
    EACH(i) block.force[i] = block.torque[i] = Real{};
    for (int s = 0; s < SITES; s++) {
        const int kind = s >= CARBONS;
        Real site[3], pull[3]{};
        EACH(i) site[i] = block.x[i] + arms[s][i];
        for (const Atom *atom = atoms; atom < atoms + c.atoms; atom++) {
            Real d[3];
            EACH(i) d[i] = site[i] - atom->x[i];
            const Real square = d[0] * d[0] + d[1] * d[1] + d[2] * d[2], rate = square * square * atom->size[kind];
            const Real y = inverse(state[2] + rate * square), first = atom->depth[kind] * y, second = first * y;
            const Real steepness = second * (2 * state[0] * y - state[1]);
            slopes[0] += second, slopes[1] -= first, slopes[2] -= steepness;
            EACH(i) pull[i] += steepness * rate * d[i];
        }
        EACH(i) pull[i] *= 6 * used, block.force[i] += pull[i];
        add_cross(arms[s], pull, block.torque);
    }
    EACH(i) sums[1] += block.force[i] * block.x[i], sums[2 + i] += used * slopes[i];
}

static void drift(Block &b, float time)
{
    Real half[3], turned[3], square{}, along{};
    EACH(i) b.x[i] += time * b.v[i], half[i] = time / 2 * b.spin[i], along += half[i] * b.q[i];
    EACH(i) turned[i] = b.q[i] + b.q[3] * half[i];
    add_cross(half, b.q, turned);
    b.q[3] -= along;
    EACH(i) b.q[i] = turned[i];
    for (const Real &part : b.q) square += part * part;
    for (Real &part : b.q) part *= inverse_root(square);
}

// Langevin steps (BAOAB) with stochastic cell rescaling, one for each of `states` (steps, 3).
// Each row of `out` gets the volume, the liquid's energy, and the derivatives by the state.
extern "C" void advance(Constants *constants, const Atom *atoms, float *stored, int steps, const float (*states)[3], uint32_t seed, float (*out)[5])
{
    Constants &c = *constants;
    const int n = c.molecules;
    std::vector<Block> blocks((n + LANES - 1) / LANES);
    std::memcpy((void *)blocks.data(), stored, blocks.size() * sizeof(Block));
    std::vector<int> room(n * n + 2);
    const auto pairs = (int (*)[2])room.data();
    Noise noise{seed, 0};
    const float kept = std::exp(-c.friction * c.step), kick = std::sqrt(c.kt * (1 - kept * kept));
    for (int step = 0; step < steps; step++) {
        Real sums[5]{};
        for (int first = 0; first < n; first += LANES)
            feel_solute(c, atoms, states[step], blocks[first / LANES], LANE + first < n ? splat(1) : Real{}, sums);
        const int count = add_far_pairs(c, blocks.data(), pairs, sums);
        for (int p = 0; p < count; p += LANES)
            add_near_pairs(c, blocks.data(), pairs + p, count - p < LANES ? count - p : LANES, sums);

        const float volume = c.box[0] * c.box[1] * c.box[2], tail = c.tail * n * n / volume;
        out[step][0] = volume, out[step][1] = total(sums[0]) + tail;
        EACH(i) out[step][2 + i] = total(sums[2 + i]);
        const float excess = (n * c.kt + total(sums[1]) / 3 + tail) / volume - c.pressure, rate = c.coupling * c.step;
        const float stretch = std::exp((rate * excess + std::sqrt(2 * c.kt * rate / volume) * noise.normal()[0]) / 3);
        EACH(i) c.box[i] *= stretch;
        for (Block &b : blocks) {
            EACH(i) b.v[i] += c.step / c.mass * b.force[i], b.spin[i] += c.step / c.inertia * b.torque[i];
            drift(b, c.step / 2);
            EACH(i) {
                b.v[i] = kept * b.v[i] + kick / std::sqrt(c.mass) * noise.normal();
                b.spin[i] = kept * b.spin[i] + kick / std::sqrt(c.inertia) * noise.normal();
            }
            drift(b, c.step / 2);
            EACH(i) b.x[i] = wrapped(stretch * b.x[i], c.box[i]);
        }
    }
    std::memcpy(stored, blocks.data(), blocks.size() * sizeof(Block));
}
