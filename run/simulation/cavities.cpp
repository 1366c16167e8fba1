// Grand-canonical Monte Carlo of a few rigid waters in a closed host. See cavities.py.
#include <random>

#include "lanes.h"

namespace {
constexpr int MOST = 4;
struct Water {
    float site[3][3];
};

struct Walk {
    int vectors;
    const Loose *host;  // (6, vectors): x, y, z, charge, and 4 epsilon sigma^12 and ^6 with an oxygen
    const float *model;  // both hydrogens' arm (2), the oxygen's charge, the same two, the wall (2)
    Water waters[MOST];
    int count;

    // The energy of one water with the wall, the host and every water but `own`, in kT.
    float energy(const Water &w, int own) const
    {
        const float q[3] = {model[2], -model[2] / 2, -model[2] / 2}, *o = w.site[0];
        const float beyond = std::fmax(std::sqrt(o[0] * o[0] + o[1] * o[1] + o[2] * o[2]) - model[5], 0);
        Real sum{};
        for (int v = 0; v < vectors; v++) EACH(s) {
            Real r2{};
            EACH(d) r2 += (host[d * vectors + v] - w.site[s][d]) * (host[d * vectors + v] - w.site[s][d]);
            const Real inverse = inverse_root(r2), cube = inverse * inverse * inverse, six = cube * cube;
            sum += q[s] * host[3 * vectors + v] * inverse;
            if (s == 0) sum += six * (host[4 * vectors + v] * six - host[5 * vectors + v]);
        }
        float result = total(sum) + model[6] * beyond * beyond;
        for (int j = 0; j < count; j++) EACH(s) EACH(t) {
            if (j == own) continue;
            float r2 = 0;
            EACH(d) r2 += (w.site[s][d] - waters[j].site[t][d]) * (w.site[s][d] - waters[j].site[t][d]);
            result += q[s] * q[t] / std::sqrt(r2);
            if (s + t == 0) result += (model[3] / (r2 * r2 * r2) - model[4]) / (r2 * r2 * r2);
        }
        return result;
    }

    // A water at `centre`, whose frame is made from two directions.
    Water posed(const float *centre, float *axis, float *side) const
    {
        auto dot = [](const float *a, const float *b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; };
        const float along = dot(axis, side) / dot(axis, axis), tall = model[1] / std::sqrt(dot(axis, axis));
        EACH(d) side[d] -= along * axis[d];
        const float wide = model[0] / std::sqrt(dot(side, side));
        Water w;
        EACH(s) EACH(d) w.site[s][d] = centre[d] + (s > 0) * tall * axis[d] + (s == 1 ? wide : s ? -wide : 0) * side[d];
        return w;
    }
};
}  // namespace

// N waters have the further weight exp(bias[N]) / volume^N, with the volume of the ball that they
// may enter. Oxygens are counted at their nearest nodes of `visits` (MOST + 1, size, size, size).
extern "C" void walk(int vectors, const Loose *host, const float *model, long moves, uint32_t seed,
                     const double *bias, int size, float spacing, double *counts, float *visits)
{
    Walk w{vectors, host, model, {}, 0};
    std::mt19937 random(seed);
    auto uniform = [&] { return (random() >> 8) / 16777216.0f + 1e-9f; };
    auto in_ball = [&](float *x, float radius) {
        do EACH(d) x[d] = radius * (2 * uniform() - 1);
        while (x[0] * x[0] + x[1] * x[1] + x[2] * x[2] > radius * radius);
    };
    const float radius = model[5] + 1;
    for (long n = 0; n < moves; n++) {
        const float kind = uniform(), threshold = -std::log(uniform());
        const int i = w.count ? random() % w.count : 0;
        float centre[3], axis[3], side[3];
        if (kind < 0.45f && w.count < MOST) {
            in_ball(centre, radius), in_ball(axis, 1), in_ball(side, 1);
            const Water fresh = w.posed(centre, axis, side);
            if (w.energy(fresh, -1) + bias[w.count] - bias[w.count + 1] + std::log(w.count + 1.0f) < threshold) w.waters[w.count++] = fresh;
        } else if (kind >= 0.45f && kind < 0.9f && w.count) {
            if (bias[w.count] - bias[w.count - 1] - w.energy(w.waters[i], i) - std::log(float(w.count)) < threshold) w.waters[i] = w.waters[--w.count];
        } else if (kind >= 0.9f && w.count) {
            // A small rigid motion, by Cayley's rotation, which is as likely as its reverse.
            Water moved = w.waters[i];
            float a[3];
            in_ball(centre, 0.3f), in_ball(a, 0.2f);
            const float square = a[0] * a[0] + a[1] * a[1] + a[2] * a[2];
            EACH(d) centre[d] += moved.site[0][d];
            EACH(d) axis[d] = moved.site[1][d] + moved.site[2][d] - 2 * moved.site[0][d], side[d] = moved.site[1][d] - moved.site[2][d];
            for (float *x : {axis, side}) {
                const float old[3] = {x[0], x[1], x[2]}, along = a[0] * x[0] + a[1] * x[1] + a[2] * x[2];
                EACH(d) x[d] = (1 - square) * old[d] + 2 * (along * a[d] + a[(d + 1) % 3] * old[(d + 2) % 3] - a[(d + 2) % 3] * old[(d + 1) % 3]);
            }
            moved = w.posed(centre, axis, side);
            const bool is_inside = centre[0] * centre[0] + centre[1] * centre[1] + centre[2] * centre[2] < radius * radius;
            if (is_inside && w.energy(moved, i) - w.energy(w.waters[i], i) < threshold) w.waters[i] = moved;
        }
        counts[w.count]++;
        for (int j = 0; j < w.count && n % 16 == 0; j++) {
            long at = w.count;
            EACH(d) at = at * size + long(w.waters[j].site[0][d] / spacing + size / 2.0f);
            visits[at] += 16;
        }
    }
}
