// Ewald and Lennard-Jones sums for rigid three-site water, mobile ions and one fixed solute.
//
// Units are Å and kcal/mol, and charges carry the root of Coulomb's constant. A position is three
// 32-bit fractions of the cell, so that integer overflow takes the nearest image. Sites lie in five
// blocks of whole vectors: oxygens, first hydrogens, second hydrogens, ions and the solute.
#include "lanes.h"

constexpr int WATER_VECTORS = 201, VECTORS = 3 * WATER_VECTORS + 130, SITES = LANES * VECTORS;
constexpr int ENERGY_DEGREE = 10, FORCE_DEGREE = 8, WAVES = 16;

// Mirrored by `_Constants` in dynamics.py.
struct Constants {
    int32_t waters, ions, atoms;
    float cutoff, reach, alpha, wavenumber, kt, pressure, step, friction, mass, inertia;
    float scale, coupling;          // of the solute's charges, and of its soft cores
    float water_tail, solute_tail;  // dispersion beyond the cut-off, times the volume
    float arm[2];                   // a hydrogen lies at (±arm[0], 0, arm[1])
    float box[3];
    float probe[3], probe_radius, probe_height;  // see `repel`; a height of zero turns it off
    float smooth_energy[ENERGY_DEGREE + 1];  // erf(alpha r)/r as a polynomial in r^2
    float smooth_force[FORCE_DEGREE + 1];    // its slope over r
};

struct Sums {
    double energy, slope;  // the slope is by the scale of the solute's charges
    Real force[3][VECTORS];
};

struct Sites : Constants {
    int width, first_ion, first_atom, end;  // in vectors
    Bits phase[3][VECTORS];
    Real charge[VECTORS], half_sigma[VECTORS], root_epsilon[VECTORS];
    Real arms[2][3][WATER_VECTORS];
    Real wave[2][3][WAVES][VECTORS];  // cosines and sines

    float unit(int d) const { return box[d] / 4294967296.0f; }
    static float at(const Real *row, int i) { return ((const float *)row)[i]; }
    static uint32_t at(const Bits *row, int i) { return ((const uint32_t *)row)[i]; }
    Real separation(int site, int vector, Real *r) const
    {
        EACH(d) r[d] = signed_real(phase[d][vector] - at(phase[d], site)) * unit(d);
        return r[0] * r[0] + r[1] * r[1] + r[2] * r[2] + 1e-8f;
    }

    // erfc(alpha r)/r is added to `energy`; minus its slope over r is returned.
    template <bool Energy> Real screened(Real r2, Real product, Real &energy) const
    {
        const Real inverse = Energy ? inverse_root(r2) : rough_inverse_root(r2);
        if (Energy) energy += product * (inverse - polynomial<ENERGY_DEGREE>(smooth_energy, r2));
        return product * (inverse * inverse * inverse + polynomial<FORCE_DEGREE>(smooth_force, r2));
    }

    // Whole molecules whose oxygens lie within the cut-off. A vector with none is skipped.
    template <bool Energy> void water_pairs(Sums &__restrict out) const
    {
        const float q[3] = {charge[0][0], charge[width][0], charge[width][0]}, limit = cutoff * cutoff;
        const float sigma6 = std::pow(2 * half_sigma[0][0], 6.0f), depth = 4 * root_epsilon[0][0] * root_epsilon[0][0];
        for (int i = 1; i < waters; i++) {
            Real centres[WATER_VECTORS][4], pull[3][3] = {}, energy{};
            int near[WATER_VECTORS], count = 0;
            for (int v = 0; v * LANES < i; v++) {
                const Real r2 = separation(i, v, centres[count]);
                centres[count][3] = LANE < i - v * LANES ? r2 : splat(limit);
                near[count] = v, count += any_below(centres[count][3], limit);
            }
            float own[3][3] = {};
            EACH(d) own[1][d] = at(arms[0][d], i), own[2][d] = at(arms[1][d], i);
            for (int k = 0; k < count; k++) {
                const auto inside = centres[k][3] < limit;
                const Real counted = inside ? splat(1) : Real{};
                const int v = near[k];
                Real centre[3];
                EACH(d) centre[d] = inside ? centres[k][d] : splat(4);
                EACH(s) {
                    Real site[3], push[3];
                    EACH(d) site[d] = s ? centre[d] + arms[s - 1][d][v] : centre[d], push[d] = out.force[d][s * width + v];
                    EACH(t) {
                        Real r[3];
                        EACH(d) r[d] = t ? site[d] - own[t][d] : site[d];
                        const Real r2 = r[0] * r[0] + r[1] * r[1] + r[2] * r[2];
                        Real f = screened<Energy>(r2, counted * (q[s] * q[t]), energy);
                        if (s + t == 0) {
                            const Real root = inverse_root(r2), inverse = root * root;
                            const Real six = counted * sigma6 * inverse * inverse * inverse;
                            f += depth * six * (12 * six - 6) * inverse;
                            if (Energy) energy += depth * six * (six - 1);
                        }
                        EACH(d) push[d] += f * r[d], pull[t][d] += f * r[d];
                    }
                    EACH(d) out.force[d][s * width + v] = push[d];
                }
            }
            const Real mine = LANE == i % LANES ? splat(1) : Real{};
            EACH(s) EACH(d) out.force[d][s * width + i / LANES] -= mine * total(pull[s][d]);
            if (Energy) out.energy += total(energy);
        }
    }

    // Lorentz-Berthelot pairs with a soft core: 4 e L (s^2 - s), 1/s = (1 - L)/2 + (r/sigma)^6.
    Real soft_core(int site, int vector, Real r2, float strength, Real &energy) const
    {
        const Real sigma = half_sigma[vector] + at(half_sigma, site), cube = sigma * sigma * sigma;
        const Real inverse = 1 / (0.5f * (1 - strength) * cube * cube + r2 * r2 * r2 + 1e-3f);
        const Real s = r2 < cutoff * cutoff ? cube * cube * inverse : Real{};
        const Real depth = 4 * strength * at(root_epsilon, site) * root_epsilon[vector] * s;
        energy += depth * (s - 1);
        return depth * (12 * s - 6) * r2 * r2 * inverse;
    }

    // An ion with the waters and the ions before it, or a solute's atom with all of those.
    template <bool Energy> void atom_pairs(int site, Sums &out) const
    {
        const bool is_solute = site >= first_atom * LANES;
        const float q = at(charge, site), factor = is_solute ? scale : 1;
        const bool has_core = at(root_epsilon, site) > 0, has_charge = q * (Energy ? 1 : factor) != 0;
        Real pull[3] = {}, coulomb{}, cores{};
        int near[VECTORS], count = 0, clusters = 0;  // a cluster of waters out of reach is skipped
        for (int v = 0; v < width; v++) {
            Real r[3];
            near[clusters] = v, clusters += any_below(separation(site, v, r), (reach + 1) * (reach + 1));
        }
        EACH(s) for (int k = 0; k < clusters; k++) near[count++] = near[k] + s * width;
        for (int v = first_ion; v < first_atom; v++) near[count++] = v;
        for (int k = 0; k < count; k++) {
            const int v = near[k];
            const bool is_core = has_core && (v < width || v >= first_ion);
            if (!has_charge && !is_core) continue;
            Real r[3], f{}, r2 = separation(site, v, r);
            r2 = LANE + v * LANES < site ? r2 : splat(reach * reach);
            if (has_charge) {
                const auto inside = r2 < reach * reach;
                f = factor * screened<Energy>(inside ? r2 : splat(1), inside ? q * charge[v] : Real{}, coulomb);
            }
            if (is_core) f += soft_core(site, v, r2, is_solute ? coupling : 1, cores);
            EACH(d) out.force[d][v] += f * r[d], pull[d] += f * r[d];
        }
        EACH(d) out.force[d][site / LANES][site % LANES] -= total(pull[d]);
        if (Energy) out.energy += factor * total(coulomb) + total(cores), out.slope += is_solute * total(coulomb);
    }

    // A fixed probe gives each oxygen the energy kT / (1/height + (r/radius)^12).
    void repel(Sums &out) const
    {
        for (int v = 0; v < width; v++) {
            Real r[3];
            EACH(d) r[d] = signed_real(phase[d][v] - rounded(splat(probe[d] / unit(d)))) * unit(d);
            const Real s = (r[0] * r[0] + r[1] * r[1] + r[2] * r[2]) / (probe_radius * probe_radius);
            const Real fifth = s * s * s * s * s;
            const Real u = LANE + v * LANES < waters ? 1 / (1 / probe_height + fifth * s) : Real{};
            EACH(d) out.force[d][v] += 12 * kt / (probe_radius * probe_radius) * u * u * fifth * r[d];
            out.energy += kt * total(u);
        }
    }

    // The solute's Lennard-Jones energy at another coupling.
    double core_energy(float strength) const
    {
        Real energy{}, r[3];
        for (int site = first_atom * LANES; site < first_atom * LANES + atoms; site++)
            for (int v = 0; v < first_atom && at(root_epsilon, site) > 0; v = v + 1 == width ? first_ion : v + 1)
                soft_core(site, v, separation(site, v, r), strength, energy);
        return total(energy) + strength * solute_tail / (box[0] * box[1] * box[2]);
    }

    // The reciprocal sum, with the neutralising background and without self terms. It varies slowly,
    // so it acts on the solvent at every second step, with twice its force.
    template <bool Energy> void reciprocal(Sums &out)
    {
        float k[3];
        int top[3];
        EACH(d) k[d] = 2 * M_PI / box[d], top[d] = wavenumber / k[d];
        auto &re = wave[0], &im = wave[1];
        EACH(d) for (int v = 0; v < end; v++) {
            Real c, s, x = splat(1), y{};
            turn(phase[d][v], c, s);
            for (int n = 0; n <= top[d]; n++) {
                re[d][n][v] = x, im[d][n][v] = y;
                x = re[d][n][v] * c - y * s, y = re[d][n][v] * s + y * c;
            }
        }
        const float volume = box[0] * box[1] * box[2];
        Real pr[VECTORS], pi[VECTORS];
        for (int a = 0; a <= top[0]; a++)
            for (int b = a ? -top[1] : 0; b <= top[1]; b++) {
                const float plane = a * a * k[0] * k[0] + b * b * k[1] * k[1], sign = b < 0 ? -1 : 1;
                if (plane > wavenumber * wavenumber) continue;
                const Real *yr = re[1][std::abs(b)], *yi = im[1][std::abs(b)];
                for (int v = 0; v < end; v++) {
                    const Real x = charge[v] * re[0][a][v], y = charge[v] * im[0][a][v], s = sign * yi[v];
                    pr[v] = x * yr[v] - y * s, pi[v] = y * yr[v] + x * s;
                }
                // +c and -c share four real sums, and the half space counts each wavevector twice.
                const int low = a || b ? 0 : 1, high = std::sqrt(wavenumber * wavenumber - plane) / k[2];
                float weighted[WAVES][4];
                for (int c = low; c <= high; c++) {
                    const Real *zr = re[2][c], *zi = im[2][c];
                    Real sum[2][4] = {};
                    UNROLL for (int own = 0; own < 2; own++)
                        for (int v = own ? first_atom : 0; v < (own ? end : first_atom); v++) {
                            sum[own][0] += pr[v] * zr[v], sum[own][1] += pi[v] * zi[v];
                            sum[own][2] += pr[v] * zi[v], sum[own][3] += pi[v] * zr[v];
                        }
                    const float k2 = plane + c * c * k[2] * k[2];
                    const float g = (c && (a || b) ? 8 : 4) * float(M_PI) / volume * std::exp(-k2 / (4 * alpha * alpha)) / k2;
                    UNROLL for (int n = 0; n < 4; n++) {
                        const float whole = total(sum[0][n] + scale * sum[1][n]);
                        weighted[c][n] = 2 * g * whole;
                        if (Energy) out.energy += g * whole * whole, out.slope += 2 * g * whole * total(sum[1][n]);
                    }
                }
                for (int v = 0; v < end; v++) {
                    Real u{}, w{}, du{}, dw{};
                    for (int c = low; c <= high; c++) {
                        const Real zr = re[2][c][v], zi = im[2][c][v];
                        const float *s = weighted[c];
                        u += s[0] * zr + s[2] * zi, w += s[3] * zr + s[1] * zi;
                        du += float(c) * (s[0] * zi - s[2] * zr), dw += float(c) * (s[3] * zi - s[1] * zr);
                    }
                    const float factor = v < first_atom ? 2 : scale;
                    const Real across = factor * (u * pi[v] - w * pr[v]);
                    out.force[0][v] += a * k[0] * across, out.force[1][v] += b * k[1] * across;
                    out.force[2][v] += factor * k[2] * (du * pr[v] + dw * pi[v]);
                }
            }
        if (!Energy) return;
        double own = 0, net = 0;
        for (int v = first_ion; v < end; v++) (v < first_atom ? net : own) += total(charge[v]);
        const double background = -M_PI / (2 * alpha * alpha * volume);
        net += scale * own;
        out.energy += background * net * net, out.slope += 2 * background * net * own;
    }

    template <bool Energy> void evaluate(Sums &out, bool is_long = true)
    {
        out.energy = (water_tail + coupling * solute_tail) / (box[0] * box[1] * box[2]), out.slope = 0;
        EACH(d) memset(out.force[d], 0, end * sizeof(Real));
        water_pairs<Energy>(out);
        for (int i = 0; i < ions; i++) atom_pairs<Energy>(first_ion * LANES + i, out);
        for (int i = 0; i < atoms; i++) atom_pairs<Energy>(first_atom * LANES + i, out);
        if (probe_height > 0) repel(out);
        if (is_long) reciprocal<Energy>(out);
    }
};
