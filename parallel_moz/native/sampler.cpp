// Replica exchange for one molecule: hybrid Monte Carlo, and jumps about its single bonds.
// Every move obeys detailed balance, so the step size causes no bias. See sampling/engine.py.
#include "mechanics.h"

namespace {
using namespace mechanics;
constexpr int MOST_STATES = 64;
constexpr double ACCEPTANCE = 0.7;

struct Random {  // SplitMix64
    uint64_t state;
    double uniform()
    {
        uint64_t z = state += 0x9E3779B97F4A7C15;
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9, z = (z ^ z >> 27) * 0x94D049BB133111EB;
        return (((z ^ z >> 31) >> 12) + 0.5) * 0x1p-52;
    }
    long below(long count) { return smaller<long>(uniform() * count, count - 1); }
    double normal() { return sqrt(-2 * log(uniform())) * cos(2 * PI * uniform()); }
    bool accepts(double rise) { return rise < -log(uniform()); }  // never a NaN
};

template <class T> struct Replica {
    const Molecule<T> &molecule;
    double coupling, softness, kt;
    Random &random;
    Point *x, force[MOST_ATOMS], trial[MOST_ATOMS], trial_force[MOST_ATOMS];
    Energy energy;

    Energy evaluate(const Point *at, Point *f) const { return molecule.evaluate(at, coupling, softness, coupling, f); }
    void begin() { energy = evaluate(x, force); }

    bool consider(Energy reached, double heat)
    {
        const double rise = reached.in(coupling, softness) - energy.in(coupling, softness) + heat;
        if (!random.accepts(rise / kt)) return false;
        memcpy(x, trial, molecule.atoms * sizeof(Point)), memcpy(force, trial_force, molecule.atoms * sizeof(Point));
        energy = reached;
        return true;
    }

    bool glide(const double *mobility, double step, long steps)
    {
        Point momentum[MOST_ATOMS];
        double heat = 0;
        for (long i = 0; i < molecule.atoms; i++) {
            const double spread = mobility[i] ? sqrt(kt / mobility[i]) : 0;
            for (int axis = 0; axis < 3; axis++) momentum[i][axis] = spread * random.normal();
            heat -= mobility[i] * dot(momentum[i], momentum[i]) / 2;
            trial[i] = x[i], momentum[i] += step / 2 * force[i];
        }
        Energy reached{};
        for (long left = steps; left; left--) {
            for (long i = 0; i < molecule.atoms; i++) trial[i] += step * mobility[i] * momentum[i];
            reached = evaluate(trial, trial_force);
            for (long i = 0; i < molecule.atoms; i++) momentum[i] += (left > 1 ? step : step / 2) * trial_force[i];
        }
        for (long i = 0; i < molecule.atoms; i++) heat += mobility[i] * dot(momentum[i], momentum[i]) / 2;
        return consider(reached, heat);
    }

    // A rotor's row holds its bond's two atoms, the order of its wells, and a flag for each atom that turns.
    void turn(const int32_t *rotor)
    {
        const long wells = rotor[2];
        const double angle = 2 * PI * (random.uniform() < 0.4 ? random.uniform() : (1. + random.below(wells - 1)) / wells);
        const double cosine = cos(angle), sine = sin(angle);
        const Point origin = trial[rotor[0]], axis = unit(trial[rotor[1]] - origin);
        for (long i = 0; i < molecule.atoms; i++) {
            if (!rotor[3 + i]) continue;
            const Point arm = trial[i] - origin;
            trial[i] = origin + cosine * arm + sine * cross(axis, arm) + (1 - cosine) * dot(axis, arm) * axis;
        }
    }

    // Two bonds at once can trade one internal hydrogen bond for another.
    void jump(long rotors, const int32_t *table)
    {
        memcpy(trial, x, molecule.atoms * sizeof(Point));
        for (int left = random.uniform() < 0.25 ? 2 : 1; left; left--)
            turn(table + random.below(rotors) * (3 + molecule.atoms));
        consider(evaluate(trial, trial_force), 0);
    }
};

// Each state is (coupling, softness, step), and trades replicas with the state `partners` names.
// After each cycle, the first `kept` states give their positions and their energy in the continuum.
template <class T>
double exchange(const Molecule<T> &molecule, const double *mobility, long rotors, const int32_t *rotor_table,
                long count, double *states, const int32_t *partners, long kept, double kt, long seed, long cycles,
                long steps, long jumps, long tuning, Point *replicas, T *frames, double *solvation)
{
    Random random{uint64_t(seed)};
    Energy energies[MOST_STATES];
    Point spare[MOST_ATOMS];
    const long atoms = molecule.atoms;
    long traded = 0;
    for (long cycle = 0; cycle < cycles; cycle++) {
        for (long k = 0; k < count; k++) {
            double *state = states + 3 * k;
            Replica<T> replica{molecule, state[0], state[1], kt, random, replicas + k * atoms};
            replica.begin();
            for (long j = 0; rotors && j < jumps; j++) replica.jump(rotors, rotor_table);
            const bool moved = replica.glide(mobility, state[2] * (0.8 + 0.4 * random.uniform()), steps);
            if (tuning) state[2] = smaller(2., state[2] * exp((moved - ACCEPTANCE) * (0.05 + 1. / (2 + cycle))));
            energies[k] = state[0] ? replica.energy : molecule.evaluate(replica.x, 0, 1, true, spare);
        }
        for (long attempt = 0; attempt < 3 * count; attempt++) {
            const long a = random.below(count), b = partners[a];
            auto gain = [&](long k) {
                const double *state = states + 3 * k;
                return energies[b].in(state[0], state[1]) - energies[a].in(state[0], state[1]);
            };
            if (b < 0 || !random.accepts((gain(a) - gain(b)) / kt)) continue;
            const Energy held = energies[a];
            energies[a] = energies[b], energies[b] = held, traded++;
            memcpy(spare, replicas + a * atoms, atoms * sizeof(Point));
            memcpy(replicas + a * atoms, replicas + b * atoms, atoms * sizeof(Point));
            memcpy(replicas + b * atoms, spare, atoms * sizeof(Point));
        }
        for (long k = 0; k < kept; k++) {
            molecule.place(replicas + k * atoms, spare);
            for (long i = 0; i < 3 * atoms; i++) *frames++ = spare[i / 3][i % 3] - spare[0][i % 3];
            *solvation++ = energies[k].solvent;
        }
    }
    return traded;
}
}  // namespace

#define DEFINE(S, T) \
    EXPORT double molecule_energy_##S(const int64_t *counts, const int32_t *integers, const double *reals, \
        const T *pairs, double coupling, double softness, long frames, const double *positions, double *energies, \
        double *forces) \
    { \
        const Molecule<T> molecule(counts, integers, reals, pairs); \
        for (long k = 0, n = molecule.atoms; k < frames; k++) \
            ((Energy *)energies)[k] = molecule.evaluate((const Point *)positions + k * n, coupling, softness, true, \
                                                        (Point *)forces + k * n); \
        return 0; \
    } \
    EXPORT double exchange_replicas_##S(const int64_t *counts, const int32_t *integers, const double *reals, \
        const T *pairs, const double *mobility, long rotors, const int32_t *rotor_table, long count, double *states, \
        const int32_t *partners, long kept, double kt, long seed, long cycles, long steps, long jumps, long tuning, \
        double *replicas, T *frames, double *solvation) \
    { \
        return exchange<T>(Molecule<T>(counts, integers, reals, pairs), mobility, rotors, rotor_table, count, states, \
                           partners, kept, kt, seed, cycles, steps, jumps, tuning, (Point *)replicas, frames, \
                           solvation); \
    }
BOTH_PRECISIONS(DEFINE)
