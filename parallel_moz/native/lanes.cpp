// The two halves of the built-in slab transform. See grid/lanes.py.
//
// A vector's lanes are L different planes while they are transformed along z and y, and L different
// lines while they are transformed along x. The forward transform passes through four layouts, and
// the backward one retraces them. Offsets count real values.
//
//   field     (row, y, z)            a row is one plane of one moment
//     along_z                        lines y and y + 1 travel as one complex line
//   sheet     (k_z, y, re|im, row)   L rows
//     along_y                        in place; then the lines that touch the band leave
//   box       (group, row, re|im, line)   a group is GROUP lines, each one (k_z, k_y)
//     the all-to-all, after which box r holds rank r's rows; then `lines`
//   spectrum  (group, k_x, line, re|im)   k_x = 0, 1, -1 ..., each with the lines that reach it
//
// The tables of `Stack` are built, and explained, in grid/lane_tables.py.
#include "line_transform.h"

namespace {
constexpr long GROUP = 16, CELL = 2 * GROUP;
constexpr long CACHED_BYTES = 12 << 20;  // fields that take more are written past the caches

struct Column {
    int64_t reach;            // it holds the k_y of fewer steps than this, of both signs
    int64_t begun, complete;  // the groups with any line, and with all lines, up to this k_z
};
struct Group {
    int64_t start, reach;  // of its values in the spectrum, and of its longest line
    int64_t level;         // one bit for each line with k_z = 0
};

// It mirrors `_Stack` in grid/lanes.py.
template <class T> struct Stack {
    LinePlan<T> plans[3];
    int64_t ranks, rank, depth, pitch, waves, steps, most_planes;
    const int64_t *planes;  // of each rank
    const Column *columns;
    const int64_t *places;  // in the sheet, of the lines of all ranks' groups
    const int64_t *owners;  // of those groups
    const Group *groups;    // of this rank, and one more for the end
    const uint8_t *counts;  // (group, step): the lines that reach it
    long rows(long moments) const { return (moments * most_planes + GROUP - 1) / GROUP * GROUP; }
};

// A call of memset would take longer than so few stores.
template <class Z> INLINE void clear(Z *from, Z *end)
{
    for (; from < end; from++) {
        asm("" : "+r"(from));
        *from = Z{};
    }
}

// Up to L rows on their way between the field and the boxes.
template <class T, bool Forward> struct Sheet {
    typedef Vector<T> V;
    typedef Pair<V> Z;
    static constexpr long L = Lanes<T>::count;
    const Stack<T> &s;
    const long ny, nz, area;
    Z *const line, *const sheet;
    V *const queue;  // two lines along z, and what is left over of a vector of them
    LineTransform<T> y_lines, z_lines;
    bool is_streamed = false;

    Sheet(const Stack<T> &s, int64_t *table, T *scratch)
        : s(s), ny(s.plans[1].size), nz(s.plans[2].size), area(ny * nz), line((Z *)scratch + larger(ny, nz)),
          sheet(line + 2 * nz + L), queue((V *)(line + nz)), y_lines(s.plans[1], table, scratch),
          z_lines(s.plans[2], table + y_lines.indices(s.plans[1]), scratch)
    {
        const auto paired = [](long i) { return 2 * L * i; };
        const auto single = [](long i) { return L * i; };
        y_lines.lay_out(paired, paired);
        if (Forward) z_lines.lay_out(single, paired);
        else z_lines.lay_out(paired, single);
    }

    // Between L vectors of the queue, and `count` values of each of `rows` planes.
    __attribute__((always_inline)) void turn(V *vectors, T *values, long rows, long count) const
    {
        V x[L];
        if (!Forward) {
            UNROLL for (int r = 0; r < L; r++) x[r] = vectors[r];
            transpose(x);
        }
        const auto each_row = [&](auto move) __attribute__((always_inline)) {
            const long step = area, ahead = 4 * nz;
            T *at = values;
            UNROLL for (int r = 0; r < L; r++, at += step) {
                asm("" : "+r"(at));  // or GCC would keep every row's address, most of them in memory
                move(r, at, at + ahead);
            }
        };
        if (count >= L && rows == L && (Forward || !is_streamed)) {
            each_row([&](int r, T *at, T *next) __attribute__((always_inline)) {
                if (Forward) x[r] = load(at);
                else store(at, x[r]);
                __builtin_prefetch(next, 0, 2);
            });
        } else if (count >= L) {
            each_row([&](int r, T *at, T *next) __attribute__((always_inline)) {
                if (r >= rows) x[r] = V{};
                else if (Forward) x[r] = load(at), __builtin_prefetch(next, 0, 2);
                else if (is_streamed) stream(at, x[r]);
                else store(at, x[r]), __builtin_prefetch(next, 0, 2);
            });
        } else {
            V part[L] = {};
            UNROLL for (int r = 0; r < L; r++) if (!Forward) part[r] = x[r];
            for (long r = 0; r < rows; r++)
                if (Forward) memcpy(part + r, values + r * area, count * sizeof(T));
                else memcpy(values + r * area, part + r, count * sizeof(T));
            UNROLL for (int r = 0; r < L; r++) x[r] = part[r];
        }
        if (!Forward) return;
        transpose(x);
        UNROLL for (int r = 0; r < L; r++) vectors[r] = x[r];
    }

    // The line holds A + iB, where A and B are the transforms of real lines. As A(-k) = conj A(k),
    // its values at k and -k give 2A and 2B. `lines` takes that factor of 2 out again.
    void separate(Z *out) const
    {
        const Z *up = line, *down = line, *const end = line + nz;
        for (long k = 0, depth = s.depth, pitch = s.pitch; k < depth; k++, out += pitch, up++, down = end - k) {
            const Z plus = *up, minus = *down;
            out[0] = {plus.re + minus.re, plus.im - minus.im}, out[1] = {plus.im + minus.im, minus.re - plus.re};
        }
    }
    void merge(const Z *in, bool is_pair) const
    {
        line[0] = {in[0].re, is_pair ? in[1].re : V{}};  // only real parts belong to a real field
        Z *up = line + 1, *down = line + nz - 1;
        for (long left = s.depth - 1, pitch = s.pitch; left; left--) {
            in += pitch;
            const Z a = in[0], b = is_pair ? in[1] : Z{};
            *up++ = {a.re - b.im, a.im + b.re}, *down-- = {a.re + b.im, b.re - a.im};
        }
        clear(up, down + 1);
    }

    void along_z(T *field, long rows) const
    {
        long moved = 0, queued = 0;
        for (long y = 0; y < ny; y += 2) {
            const long length = y + 1 < ny ? 2 * nz : nz;
            long used = 0;
            if (Forward) {
                for (; queued < length; queued += L, moved += L) turn(queue + queued, field + moved, rows, area - moved);
                for (long z = length; z < 2 * nz; z++) queue[z] = V{};
                z_lines.template run<true>((T *)queue, (T *)(queue + nz), (T *)line, (T *)line + L);
                separate(sheet + y);
                used = length;
            } else {
                merge(sheet + y, length > nz);
                z_lines.template run<false>((T *)line, (T *)line + L, (T *)(queue + queued), (T *)(queue + queued + nz));
                for (queued += length; used + (y + 2 < ny ? L : 1) <= queued; used += L, moved += L)
                    turn(queue + used, field + moved, rows, area - moved);
            }
            queued -= used;
            for (V *to = queue, *const end = to + queued; to < end; to++) *to = to[used];
        }
    }

    // Between a group's lines in the sheet, and its cells in L rows of a box.
    void move(const int64_t *places, T *cells) const
    {
        for (long first = 0; first < GROUP; first += L)
            for (long part = 0; part < 2; part++) {
                V x[L], *const own = (V *)sheet + part;
                T *const theirs = cells + part * GROUP + first;
                UNROLL for (int i = 0; i < L; i++) x[i] = Forward ? own[2 * places[first + i]] : load(theirs + i * CELL);
                transpose(x);
                UNROLL for (int i = 0; i < L; i++)
                    if (Forward) store(theirs + i * CELL, x[i]);
                    else own[2 * places[first + i]] = x[i];
            }
    }

    void along_y(T *const *boxes, long row, long rows) const
    {
        const long groups = s.columns[s.depth - 1].complete;
        const auto cells = [&](long g) { return boxes[s.owners[g]] + (g / s.ranks * rows + row) * CELL; };
        long group = 0;
        const auto move_until = [&](long end) {
            for (; group < end; group++) {
                if (group + 3 < groups) fetch_values(cells(group + 3), L * CELL);
                move(s.places + group * GROUP, cells(group));
            }
        };
        for (long k = 0; k < s.depth; k++) {
            Z *const values = sheet + k * s.pitch;
            const Column column = s.columns[k];
            if (!Forward) move_until(column.begun);
            if (!Forward) clear(values + column.reach, values + ny - column.reach + 1);
            y_lines.template run<Forward>((T *)values, (T *)values + L, (T *)values, (T *)values + L);
            if (Forward) move_until(column.complete);
        }
    }
};

// Between the field and the boxes, for share `part` of `parts` of the rows.
template <class T, bool Forward>
void planes(const Stack<T> &s, long part, long parts, T *scratch, long moments, long stacked, T *const *boxes, T *field)
{
    int64_t table[LineTransform<T>::indices(s.plans[1]) + LineTransform<T>::indices(s.plans[2])];
    Sheet<T, Forward> sheet(s, table, scratch);
    constexpr long L = Lanes<T>::count;
    const long rows = moments * s.planes[s.rank], sheets = (rows + L - 1) / L, bytes = sheet.area * sizeof(T);
    sheet.is_streamed = stacked * s.planes[s.rank] * bytes > CACHED_BYTES && !((bytes | (long)field) % 64);
    for (long row = sheets * part / parts * L; row < sheets * (part + 1) / parts * L; row += L) {
        if (!Forward) sheet.along_y(boxes, row, s.rows(moments));
        sheet.along_z(field + row * sheet.area, smaller(L, rows - row));
        if (Forward) sheet.along_y(boxes, row, s.rows(moments));
    }
    finish_streams();
}

// Between one k_x of a group, and the `count` values that the spectrum has of it. Whole vectors are
// moved if there is `room`: what is written too far is overwritten by the next k_x.
template <class T, bool Forward> INLINE void pack(T *cell, const T *scale, T *values, long count, long room)
{
    typedef Vector<T> V;
    constexpr long L = Lanes<T>::count;
    static const T lane[GROUP] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    T spare[CELL], *const at = room < CELL ? spare : values;
    if (!Forward && at == spare) memset(spare, 0, sizeof spare), memcpy(spare, values, 2 * count * sizeof(T));
    __builtin_prefetch(values + 16 * CELL, 0, 2), __builtin_prefetch(values + 16 * CELL + GROUP, 0, 2);
    UNROLL for (long i = 0; i < GROUP; i += L) {
        const V factor = load(scale + i);
        V a, b;
        if (Forward) {
            zip(factor * load(cell + i), factor * load(cell + GROUP + i), a, b);
            store(at + 2 * i, a), store(at + 2 * i + L, b);
        } else {
            unzip(load(at + 2 * i), load(at + 2 * i + L), a, b);
            const auto inside = load(lane + i) < T(count);
            store(cell + i, inside ? factor * a : V{}), store(cell + GROUP + i, inside ? factor * b : V{});
        }
    }
    if (Forward && at == spare) memcpy(values, spare, 2 * count * sizeof(T));
}

// Along x, between the boxes and the spectra, for the groups from `first` to `last`.
template <class T, bool Forward>
void lines(const Stack<T> &s, long first, long last, T *scratch, long moments, T *const *boxes, const double *scales, T *spectra)
{
    constexpr long L = Lanes<T>::count;
    const long nx = s.plans[0].size, stride = s.rows(moments) * CELL, end = 2 * s.groups[last].start;
    int64_t table[LineTransform<T>::indices(s.plans[0])], offsets[nx];
    T *const line = scratch;
    LineTransform<T> x_lines(s.plans[0], table, scratch + nx * CELL);
    const auto in_boxes = [&](long x) { return offsets[x]; };
    const auto in_line = [](long k) { return k * CELL; };
    for (long m = 0; m < moments; m++, spectra += 2 * s.waves) {
        for (long rank = 0, x = 0; rank < s.ranks; rank++)
            for (long row = 0; row < s.planes[rank]; row++)
                offsets[x++] = ((intptr_t)boxes[rank] - (intptr_t)boxes[0]) / (long)sizeof(T) + (m * s.planes[rank] + row) * CELL;
        if (Forward) x_lines.lay_out(in_boxes, in_line);
        else x_lines.lay_out(in_line, in_boxes);
        for (long g = first; g < last; g++) {
            const Group group = s.groups[g];
            const uint8_t *const counts = s.counts + g * s.steps;
            T *const cells = boxes[0] + g * stride, scale[GROUP];
            for (long i = 0; i < GROUP; i++) scale[i] = scales[!(group.level >> i & 1)] / (Forward ? 2 : 1);
            for (long i = 0; Forward && i < GROUP; i += L)
                x_lines.template run<true>(cells + i, cells + GROUP + i, line + i, line + GROUP + i);
            for (long n = 0, at = 2 * group.start; n < nx; n++) {
                const long step = (n + 1) / 2;
                T *const cell = line + (n % 2 || !n ? step : nx - step) * CELL;
                fetch_values(cells + stride + offsets[n], CELL);
                if (step < group.reach) pack<T, Forward>(cell, scale, spectra + at, counts[step], end - at), at += 2 * counts[step];
                else if (!Forward) UNROLL for (long i = 0; i < CELL; i += L) store(cell + i, Vector<T>{});
            }
            for (long i = 0; !Forward && i < GROUP; i += L)
                x_lines.template run<false>(line + i, line + GROUP + i, cells + i, cells + GROUP + i);
        }
    }
}

// Both halves, for a whole stack on one rank and one thread, `batch` moments at a time.
template <class T, bool Forward>
void whole(const Stack<T> &s, T *scratch, T *box, long batch, long stacked, T *fields, T *spectra, const double *scales)
{
    const long points = s.plans[0].size * s.plans[1].size * s.plans[2].size, groups = s.columns[s.depth - 1].complete;
    for (long m = 0; m < stacked; m += batch) {
        const long moments = smaller(batch, stacked - m);
        if (Forward) planes<T, true>(s, 0, 1, scratch, moments, stacked, &box, fields + m * points);
        lines<T, Forward>(s, 0, groups, scratch, moments, &box, scales, spectra + 2 * m * s.waves);
        if (!Forward) planes<T, false>(s, 0, 1, scratch, moments, stacked, &box, fields + m * points);
    }
}
}  // namespace

// Both halves end with the same arguments, so that either can come first. They move `moments` of
// the `stacked` that are transformed in all.
#define DEFINE(S, T)                                                                               \
    EXPORT double lane_planes_##S(const Stack<T> *stack, long part, long parts, T *scratch,        \
                                  long forward, long moments, long stacked, T *const *boxes,       \
                                  T *field, const double *)                                        \
    {                                                                                              \
        auto run = forward ? planes<T, true> : planes<T, false>;                                   \
        return run(*stack, part, parts, scratch, moments, stacked, boxes, field), 0;               \
    }                                                                                              \
    EXPORT double lane_stack_##S(const Stack<T> *stack, T *scratch, T *box, long batch,            \
                                 long forward, long stacked, T *fields, T *spectra,                \
                                 const double *scales)                                             \
    {                                                                                              \
        auto run = forward ? whole<T, true> : whole<T, false>;                                     \
        return run(*stack, scratch, box, batch, stacked, fields, spectra, scales), 0;              \
    }                                                                                              \
    EXPORT double lane_lines_##S(const Stack<T> *stack, long first, long last, T *scratch,         \
                                 long forward, long moments, long unused, T *const *boxes,         \
                                 T *spectra, const double *scales)                                 \
    {                                                                                              \
        auto run = forward ? lines<T, true> : lines<T, false>;                                     \
        return run(*stack, first, last, scratch, moments, boxes, scales, spectra), 0;              \
    }
BOTH_PRECISIONS(DEFINE)
