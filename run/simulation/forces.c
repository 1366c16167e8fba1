/* Ewald and Lennard-Jones sums for a small cubic box of three-site molecules and one solute.
 *
 * In a box this small, plain vectorised loops are several times faster than OpenMM's CPU platform.
 * Positions are 32-bit fractions of the box, so integer overflow takes the minimum image. Units are
 * nm and kJ/mol; charges carry the square root of Coulomb's constant. Molecules are rigid, so real-
 * space pairs within one molecule are left out. Every function adds to `force`, of shape (3, n).
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

#define DEGREE 9
#define LANES 8
#define UNPACK                                                                                     \
    const uint32_t *x = position, *y = x + n, *z = y + n;                                          \
    float *fx = force, *fy = fx + n, *fz = fy + n;                                                 \
    const float unit = box / 4294967296.0f;                                                        \
    double energy = 0;
#define NEAREST(a, i, j) (unit * (float)(int32_t)(a[i] - a[j]))

/* erfc(a r)/r and minus its slope over r. erf(a r)/r is the polynomial c in scale r^2 - 1. */
static inline float screened(float r2, const float *c, float scale, float *force)
{
    float inverse = 1 / sqrtf(r2), t = scale * r2 - 1, p = c[DEGREE], slope = 0;
#pragma GCC unroll 16
    for (int k = DEGREE - 1; k >= 0; k--) slope = slope * t + p, p = p * t + c[k];
    *force = inverse * inverse * inverse + 2 * scale * slope;
    return inverse - p;
}

/* The first `solute` atoms with all later ones, out to the polynomial's reach. */
double solute_coulomb(int n, int solute, const uint32_t *position, const float *charge,
                      const float *c, float box, float reach, float *force)
{
    UNPACK
    const float scale = 2 / (reach * reach);
    for (int i = 0; i < solute; i++) {
        float ax = 0, ay = 0, az = 0, e = 0;
        if (charge[i] == 0) continue;
#pragma omp simd reduction(+ : ax, ay, az, e)
        for (int j = solute; j < n; j++) {
            float dx = NEAREST(x, i, j), dy = NEAREST(y, i, j), dz = NEAREST(z, i, j), f;
            float r2 = dx * dx + dy * dy + dz * dz;
            float counted = r2 < reach * reach ? 1.0f : 0.0f, qq = counted * charge[i] * charge[j];
            e += qq * screened(r2, c, scale, &f), f *= qq;
            ax += f * dx, ay += f * dy, az += f * dz;
            fx[j] -= f * dx, fy[j] -= f * dy, fz[j] -= f * dz;
        }
        fx[i] += ax, fy[i] += ay, fz[i] += az, energy += e;
    }
    return energy;
}

/* Whole molecules whose first sites lie within `cutoff`. Site s of molecule i is atom
 * solute + s m + i, for m molecules. */
double solvent_coulomb(int n, int solute, const uint32_t *position, const float *charge,
                       const float *c, float box, float cutoff, float reach, float *force)
{
    UNPACK
    const int m = (n - solute) / 3;
    const float scale = 2 / (reach * reach);
    float arm[m][3][4], total[m][3][4], distance[m], centre[3][m];
    float site[3][3][m + LANES], push[3][3][m + LANES], counted[m + LANES];
    int near[m + LANES];
    x += solute, y += solute, z += solute, charge += solute;
    memset(total, 0, sizeof total);
    for (int i = 0; i < m; i++)
        for (int s = 0; s < 3; s++) {
            arm[i][s][0] = NEAREST(x, s * m + i, i), arm[i][s][1] = NEAREST(y, s * m + i, i);
            arm[i][s][2] = NEAREST(z, s * m + i, i);
        }
    for (int i = 1; i < m; i++) {
        int count = 0;
        for (int j = 0; j < i; j++) {
            float dx = NEAREST(x, j, i), dy = NEAREST(y, j, i), dz = NEAREST(z, j, i);
            centre[0][j] = dx, centre[1][j] = dy, centre[2][j] = dz;
            distance[j] = dx * dx + dy * dy + dz * dz;
        }
        for (int j = 0; j < i; j++) near[count] = j, count += distance[j] < cutoff * cutoff;
        int padded = (count + LANES - 1) / LANES * LANES;
        for (int k = 0; k < padded; k++) {
            int j = near[k < count ? k : 0];
            counted[k] = k < count;
            for (int s = 0; s < 3; s++)
                for (int d = 0; d < 3; d++) site[s][d][k] = centre[d][j] + arm[j][s][d];
        }
        float own[3][3] = {{0}}, e = 0;
        for (int s = 0; s < 3; s++) {
            /* Three independent pairs an iteration hide the polynomial's latency. */
#pragma GCC ivdep
            for (int k = 0; k < padded; k++) {
                float sum[3] = {0};
#pragma GCC unroll 3
                for (int t = 0; t < 3; t++) {
                    float r[3], f, qq = counted[k] * charge[s * m] * charge[t * m];
#pragma GCC unroll 3
                    for (int d = 0; d < 3; d++) r[d] = site[s][d][k] - arm[i][t][d];
                    e += qq * screened(r[0] * r[0] + r[1] * r[1] + r[2] * r[2], c, scale, &f);
#pragma GCC unroll 3
                    for (int d = 0; d < 3; d++) sum[d] += qq * f * r[d], own[t][d] -= qq * f * r[d];
                }
#pragma GCC unroll 3
                for (int d = 0; d < 3; d++) push[s][d][k] = sum[d];
            }
        }
        for (int s = 0; s < 3; s++)
            for (int d = 0; d < 3; d++) total[i][s][d] += own[s][d];
        for (int k = 0; k < count; k++)
            for (int s = 0; s < 3; s++)
                for (int d = 0; d < 3; d++) total[near[k]][s][d] += push[s][d][k];
        energy += e;
    }
    for (int i = 0; i < m; i++)
        for (int s = 0; s < 3; s++) {
            int atom = solute + s * m + i;
            fx[atom] += total[i][s][0], fy[atom] += total[i][s][1], fz[atom] += total[i][s][2];
        }
    return energy;
}

/* The reciprocal Ewald sum over integer wavevectors shorter than `limit`, without self terms. */
double reciprocal(int n, const uint32_t *position, const float *charge, float box, float alpha,
                  float limit, float *force)
{
    const int top = (int)limit;
    const float step = 2 * M_PI / box;
    float re[3][top + 1][n], im[3][top + 1][n], pr[n], pi[n], along[n], across[n];
    double energy = 0;
    for (int d = 0; d < 3; d++) {
        for (int j = 0; j < n; j++) {
            float angle = (float)(2 * M_PI / 4294967296.0) * (float)(int32_t)position[d * n + j];
            re[d][0][j] = 1, im[d][0][j] = 0;
            re[d][1][j] = cosf(angle), im[d][1][j] = cosf(angle - (float)M_PI_2);
        }
        for (int k = 2; k <= top; k++)
#pragma omp simd
            for (int j = 0; j < n; j++) {
                re[d][k][j] = re[d][k - 1][j] * re[d][1][j] - im[d][k - 1][j] * im[d][1][j];
                im[d][k][j] = re[d][k - 1][j] * im[d][1][j] + im[d][k - 1][j] * re[d][1][j];
            }
    }
    for (int a = 0; a <= top; a++)
        for (int b = a ? -top : 0; b <= top; b++) {
            if (a * a + b * b > limit * limit) continue;
            const float sign = b < 0 ? -1 : 1, *yr = re[1][b < 0 ? -b : b], *yi = im[1][b < 0 ? -b : b];
#pragma omp simd
            for (int j = 0; j < n; j++) {
                pr[j] = charge[j] * (re[0][a][j] * yr[j] - sign * im[0][a][j] * yi[j]);
                pi[j] = charge[j] * (im[0][a][j] * yr[j] + sign * re[0][a][j] * yi[j]);
                along[j] = across[j] = 0;
            }
            /* +c and -c share four real sums; the half space counts each wavevector twice. */
            for (int c = a || b ? 0 : 1; a * a + b * b + c * c <= limit * limit; c++) {
                const float *zr = re[2][c], *zi = im[2][c], k2 = step * step * (a * a + b * b + c * c);
                float rr = 0, ii = 0, ri = 0, ir = 0;
#pragma omp simd reduction(+ : rr, ii, ri, ir)
                for (int j = 0; j < n; j++)
                    rr += pr[j] * zr[j], ii += pi[j] * zi[j], ri += pr[j] * zi[j], ir += pi[j] * zr[j];
                float g = 4 * M_PI / (box * box * box) * expf(-k2 / (4 * alpha * alpha)) / k2;
                if (c && (a || b)) g *= 2;
                energy += g * ((double)rr * rr + (double)ii * ii + (double)ri * ri + (double)ir * ir);
                g *= 2 * step, rr *= g, ii *= g, ri *= g, ir *= g;
#pragma omp simd
                for (int j = 0; j < n; j++) {
                    float u = rr * pr[j] + ir * pi[j], v = ri * pr[j] + ii * pi[j];
                    across[j] += zr[j] * (rr * pi[j] - ir * pr[j]) + zi[j] * (ri * pi[j] - ii * pr[j]);
                    along[j] += c * (zi[j] * u - zr[j] * v);
                }
            }
#pragma omp simd
            for (int j = 0; j < n; j++)
                force[j] += a * across[j], force[n + j] += b * across[j], force[2 * n + j] += along[j];
        }
    return energy;
}

/* Lorentz-Berthelot pairs among the first `count` atoms. Pairs with one of the first `solute` atoms
 * are soft-core: 4 e L (s^2 - s), with 1/s = (1 - L)/2 + (r/sigma)^6 and L the coupling. */
double lennard_jones(int n, int count, int solute, float coupling, const uint32_t *position,
                     const int32_t *molecule, const float *half_sigma, const float *root_epsilon,
                     float box, float cutoff, float *force)
{
    UNPACK
    float strengths[count]; /* a branch in its place keeps GCC from vectorising */
    for (int i = 0; i < count; i++) strengths[i] = i < solute ? coupling : 1;
    for (int i = 0; i < count; i++) {
        float ax = 0, ay = 0, az = 0, e = 0, strength = strengths[i];
#pragma omp simd reduction(+ : ax, ay, az, e)
        for (int j = i + 1; j < count; j++) {
            float dx = NEAREST(x, i, j), dy = NEAREST(y, i, j), dz = NEAREST(z, i, j);
            float r2 = dx * dx + dy * dy + dz * dz;
            float counted = (r2 < cutoff * cutoff) & (molecule[i] != molecule[j]) ? 1.0f : 0.0f;
            float sigma = half_sigma[i] + half_sigma[j], sigma2 = sigma * sigma;
            float sigma6 = sigma2 * sigma2 * sigma2;
            float inverse = 1 / (0.5f * (1 - strength) * sigma6 + r2 * r2 * r2 + 1e-12f);
            float s = counted * sigma6 * inverse;
            float depth = 4 * strength * root_epsilon[i] * root_epsilon[j];
            float f = depth * s * (2 * s - 1) * 6 * r2 * r2 * inverse;
            e += depth * s * (s - 1);
            ax += f * dx, ay += f * dy, az += f * dz;
            fx[j] -= f * dx, fy[j] -= f * dy, fz[j] -= f * dz;
        }
        fx[i] += ax, fy[i] += ay, fz[i] += az, energy += e;
    }
    return energy;
}
