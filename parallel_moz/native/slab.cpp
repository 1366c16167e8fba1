// The two halves of a slab transform. See grid/slabs.py.
//
// FFTW is twice as fast on contiguous complex lines as on real or strided ones. So two real planes
// travel as one complex plane, and each step copies a BATCH of lines into the first-level cache,
// has FFTW transform them there, and moves them on.
//
// The forward transform passes through four layouts, and the backward one retraces them. All
// offsets count complex values, except in the field.
//
//   field     (x, y, z)     real; this rank's x, numbered from 0       (x ny + y) nz + z
//     along_z
//   plane     (k_z, y)      planes x and x + 1, as A + iB              k_z plane_pitch + y
//     along_y
//   box       (x, line)     a line is one (k_z, k_y) of the receiver   x width + line
//     the all-to-all, after which box r holds rank r's x; then `lines`
//   spectrum  (line, k_x)   k_x = 0, 1 ... n - 1, and 1 - n ... -1     lines[line].start + i
//
// The tables of `Slab` are built, and explained, in grid/slab_tables.py.
#include "vector.h"

namespace {
constexpr long BATCH = 8, TILE = 32;

template <class T> struct Complex {
    T re, im;
};

struct Owner {
    int64_t rank, row;  // who holds a plane, and its row in the boxes that its holder fills
};
// Four lines along x that are neighbours in k_y.
struct Quad {
    int64_t offset;        // of its first value, in a batch of lines along y
    int64_t rank, column;  // who transforms it along x, and its first column in the boxes to that rank
};
struct Line {
    int64_t reach;     // it carries the k_x of fewer steps than this, of both signs
    int64_t start;     // of those values in the spectrum
    int64_t is_above;  // whether k_z > 0, which picks the scale
};

// It mirrors `_Slab` in grid/slabs.py. On macOS int64_t is not long, so a template such as
// `smaller` that is given one of these numbers has to be told its type.
struct Slab {
    void (*execute)(void *plan, void *in, void *out);
    void *plans[2][3];       // forward and backward, for each axis
    int64_t size[3];         // of the whole grid
    int64_t pitch[3];        // between lines in the scratch: at least `size`, and a multiple of 4
    int64_t planes, depth;   // this rank's values of x, and the values of k_z in the band
    int64_t width;           // of a plane's row in any box
    const Owner *owners;     // for each x of the whole grid
    const int64_t *batches;  // where each batch of k_z starts among the quads
    const Quad *quads;       // of all ranks, in order of k_z
    const Line *lines;       // of this rank
};

// out[i][column + j] = in[j][row + i], for i and j below 4.
template <class T>
INLINE void transpose(Complex<T> *const *in, long row, Complex<T> *const *out, long column)
{
    UNROLL for (int i = 0; i < 4; i++)
        UNROLL for (int j = 0; j < 4; j++) memcpy(out[i] + column + j, in[j] + row + i, 2 * sizeof(T));
}
#ifdef __AVX__
INLINE void transpose(Complex<float> *const *in, long row, Complex<float> *const *out, long column)
{
    __m256d x[4];
    UNROLL for (int j = 0; j < 4; j++) x[j] = _mm256_loadu_pd((double *)(in[j] + row));
    const __m256d a = _mm256_unpacklo_pd(x[0], x[1]), b = _mm256_unpackhi_pd(x[0], x[1]);
    const __m256d c = _mm256_unpacklo_pd(x[2], x[3]), d = _mm256_unpackhi_pd(x[2], x[3]);
    x[0] = _mm256_permute2f128_pd(a, c, 0x20), x[1] = _mm256_permute2f128_pd(b, d, 0x20);
    x[2] = _mm256_permute2f128_pd(a, c, 0x31), x[3] = _mm256_permute2f128_pd(b, d, 0x31);
    UNROLL for (int i = 0; i < 4; i++) _mm256_storeu_pd((double *)(out[i] + column), x[i]);
}
#endif

// Between `count` lines, `pitch` apart, and as many columns of four rows, from `column` on.
template <class T, bool ToRows>
INLINE void turn(Complex<T> *lines, long pitch, long count, Complex<T> *const *rows, long column)
{
    Complex<T> *const own[4] = {rows[0], rows[1], rows[2], rows[3]};
    for (long i = 0; i < count; i += 4, lines += 4 * pitch) {
        Complex<T> *const four[4] = {lines, lines + pitch, lines + 2 * pitch, lines + 3 * pitch};
        if (ToRows) transpose(four, 0, own, column + i);
        else transpose(own, column + i, four, 0);
    }
}

INLINE void fetch_bytes(const void *at, long count)
{
    for (long i = 0; i < count; i += 64) __builtin_prefetch((const char *)at + i, 0, 2);
}

// One thread's memory: FFTW's input and output, a line that nobody reads, and a plane (k_z, y).
template <class T> struct Scratch {
    Complex<T> *in, *out, *spare, *plane;
    long plane_pitch;
    Scratch(const Slab &s, Complex<T> *memory)
    {
        const long longest = larger<long>(larger(s.pitch[0], s.pitch[1]), larger<long>(s.pitch[2], TILE));
        in = memory, out = in + TILE * longest, spare = out + BATCH * longest, plane = spare + longest;
        // An odd number of batches, as `odd_multiple` gives in grid/slab_tables.py.
        plane_pitch = ((s.size[1] + BATCH - 1) / BATCH | 1) * BATCH;
    }
};

// Along z, between two real planes and the scratch plane. `second` is null if there is only one.
template <class T, bool Forward>
void along_z(const Slab &s, const Scratch<T> &w, T *first, T *second)
{
    const long ny = s.size[1], nz = s.size[2], pitch = s.pitch[2];
    for (long y = 0; y < ny; y += BATCH) {
        const long count = smaller(BATCH, ny - y);
        // The batch to fetch meanwhile: the next of this plane, or the first of the next pair.
        const long ahead = y + BATCH < ny ? (y + BATCH) * nz : 2 * ny * nz;
        fetch_bytes(first + ahead, BATCH * nz * sizeof(T));
        if (Forward)
            for (long r = 0; r < BATCH; r++) {
                T *__restrict line = (T *)(w.in + r * pitch);
                const T *__restrict a = first + (y + r) * nz, *__restrict b = second + (y + r) * nz;
                if (r >= count) memset(line, 0, 2 * nz * sizeof(T));
                else if (second) for (long z = 0; z < nz; z++) line[2 * z] = a[z], line[2 * z + 1] = b[z];
                else for (long z = 0; z < nz; z++) line[2 * z] = a[z], line[2 * z + 1] = 0;
            }
        if (Forward) s.execute(s.plans[0][2], w.in, w.out);
        // Value k of line r is row k, column y + r of the plane. The last turn may pass nz and ny:
        // the pitches leave room for that, and what lands there is never used.
        for (long k = 0; k < nz; k += 4) {
            Complex<T> *row = w.plane + k * w.plane_pitch;
            Complex<T> *const rows[4] = {row, row + w.plane_pitch, row + 2 * w.plane_pitch, row + 3 * w.plane_pitch};
            turn<T, Forward>((Forward ? w.out : w.in) + k, pitch, BATCH, rows, y);
        }
        fetch_bytes(first + ny * nz + ahead, BATCH * nz * sizeof(T));
        if (Forward) continue;
        s.execute(s.plans[1][2], w.in, w.out);
        for (long r = 0; r < count; r++) {
            const T *__restrict line = (T *)(w.out + r * pitch);
            T *__restrict a = first + (y + r) * nz, *__restrict b = second + (y + r) * nz;
            if (second) for (long z = 0; z < nz; z++) a[z] = line[2 * z], b[z] = line[2 * z + 1];
            else for (long z = 0; z < nz; z++) a[z] = line[2 * z];
        }
    }
}

// The scratch plane holds A + iB, where A and B are the transforms of real planes. From its rows
// k_z and -k_z, these are 2A and 2B: as A(-k) = conj A(k), 2A = plus + conj minus, and
// 2B = -i (plus - conj minus). `lines` takes the factor of 2 out again, and `merge` is the inverse.
template <class T>
INLINE void separate(long count, const T *__restrict plus, const T *__restrict minus,
                     T *__restrict a, T *__restrict b)
{
    for (long i = 0; i < 2 * count; i += 2) {
        a[i] = plus[i] + minus[i], a[i + 1] = plus[i + 1] - minus[i + 1];
        b[i] = plus[i + 1] + minus[i + 1], b[i + 1] = minus[i] - plus[i];
    }
}

template <class T>
INLINE void merge(long count, const T *__restrict a, const T *__restrict b, T *__restrict plus,
                  T *__restrict minus)
{
    for (long i = 0; i < 2 * count; i += 2) {
        plus[i] = a[i] - b[i + 1], plus[i + 1] = a[i + 1] + b[i];
        minus[i] = a[i] + b[i + 1], minus[i + 1] = b[i] - a[i + 1];
    }
}

// Along y, between the scratch plane and the rows `x` and `x + 1` of the ranks' boxes.
// A batch is BATCH/2 values of k_z of the first plane, and then those of the second.
template <class T, bool Forward>
void along_y(const Slab &s, const Scratch<T> &w, Complex<T> *const *boxes, long x, bool is_pair)
{
    constexpr long HALF = BATCH / 2;
    const long ny = s.size[1], nz = s.size[2], pitch = s.pitch[1], width = s.width;
    const auto row = [&](long k) { return (T *)(w.plane + k * w.plane_pitch); };
    Complex<T> *const lines = Forward ? w.out : w.in;
    for (long k = 0; k < s.depth; k += HALF) {
        const long count = smaller<long>(HALF, s.depth - k);
        if (Forward) {
            // FFTW keeps -k_z in row nz - k_z, and k_z = 0 is its own mirror image.
            for (long r = 0; r < count; r++)
                separate(ny, row(k + r), row(k + r ? nz - k - r : 0), (T *)(w.in + r * pitch),
                         (T *)(w.in + (r + HALF) * pitch));
            s.execute(s.plans[0][1], w.in, w.out);
        } else {
            memset(lines, 0, BATCH * pitch * 2 * sizeof(T));
        }
        const Quad *quad = s.quads + s.batches[k / HALF], *end = s.quads + s.batches[k / HALF + 1];
        for (; quad < end; quad++)
            for (int second = 0; second <= is_pair; second++) {
                Complex<T> *here = lines + second * HALF * pitch + quad->offset;
                Complex<T> *there = boxes[quad->rank] + (x + second) * width + quad->column;
                __builtin_prefetch(there + 2 * width, 0, 2);  // for the next pair of planes
                copy_full<8, T>(Forward ? there : here, Forward ? here : there);  // 4 complex values
            }
        if (Forward) continue;
        s.execute(s.plans[1][1], w.in, w.out);
        for (long r = 0; r < count; r++) {
            const Complex<T> *a = w.out + r * pitch, *b = a + HALF * pitch;
            // At k_z = 0 only the real parts belong to a real field.
            if (k + r) merge(ny, (T *)a, (T *)b, row(k + r), row(nz - k - r));
            else for (long y = 0; y < ny; y++) w.plane[y] = {a[y].re, b[y].re};
        }
    }
    // The rows from `depth` to nz - `depth` are the k_z of either sign beyond the band.
    if (!Forward) memset(row(s.depth), 0, (nz - 2 * s.depth + 1) * w.plane_pitch * 2 * sizeof(T));
}

// Between the field and the boxes, for the pairs of planes from `first` to `last`.
template <class T, bool Forward>
void planes(const Slab &s, long first, long last, const Scratch<T> &w, Complex<T> *const *boxes, T *field)
{
    const long area = s.size[1] * s.size[2];
    for (long x = 2 * first; x < 2 * last; x += 2) {
        const bool is_pair = x + 1 < s.planes;
        if (!Forward) along_y<T, false>(s, w, boxes, x, is_pair);
        along_z<T, Forward>(s, w, field + x * area, is_pair ? field + (x + 1) * area : nullptr);
        if (Forward) along_y<T, true>(s, w, boxes, x, is_pair);
    }
}

template <class T> INLINE void scaled(long count, T scale, const Complex<T> *from, Complex<T> *to)
{
    const T *__restrict a = (const T *)from;
    T *__restrict b = (T *)to;
    for (long i = 0; i < 2 * count; i++) b[i] = scale * a[i];
}

// Along x, between the boxes and the spectrum, for the batches of lines from `first` to `last`.
// A line is a column of the boxes, so a TILE of neighbouring columns is turned into rows at once.
template <class T, bool Forward>
void lines(const Slab &s, long first, long last, const Scratch<T> &w, Complex<T> *const *boxes,
           const double *scales, Complex<T> *spectrum)
{
    const long nx = s.size[0], pitch = s.pitch[0];
    for (long start = first * BATCH; start < last * BATCH; start += TILE) {
        const long count = smaller(TILE, last * BATCH - start);
        // The tile's part of plane x. Turns take four planes, so those past the last are a dummy.
        const auto row = [&](long x) {
            return x < nx ? boxes[s.owners[x].rank] + s.owners[x].row * s.width + start : w.spare;
        };
        const auto turn_tile = [&] {
            for (long x = 0; x < nx; x += 4) {
                Complex<T> *const rows[4] = {row(x), row(x + 1), row(x + 2), row(x + 3)};
                turn<T, !Forward>(w.in + x, pitch, count, rows, 0);
            }
        };
        if (Forward) turn_tile();
        for (long batch = 0; batch < count; batch += BATCH) {
            Complex<T> *const tile = w.in + batch * pitch;
            const Line *own = s.lines + start + batch;
            if (Forward) s.execute(s.plans[0][0], tile, w.out);
            for (long r = 0; r < BATCH; r++, own++) {
                // Each line fetches its share of the planes of the next tile.
                for (long x = (batch + r) * nx / TILE; x < (batch + r + 1) * nx / TILE; x++)
                    fetch_bytes(row(x) + TILE, TILE * 2 * sizeof(T));
                // The band is the line's first n values, k_x >= 0, and its last n - 1.
                const long n = own->reach, negative = larger(n - 1, 0L);
                Complex<T> *line = w.out + r * pitch, *waves = spectrum + own->start;
                const T scale = scales[own->is_above];
                if (Forward) {
                    scaled<T>(n, scale / 2, line, waves);
                    scaled<T>(negative, scale / 2, line + nx - negative, waves + n);
                } else {
                    memset(line, 0, nx * 2 * sizeof(T));
                    scaled(n, scale, waves, line);
                    scaled(negative, scale, waves + n, line + nx - negative);
                }
            }
            if (!Forward) s.execute(s.plans[1][0], w.out, tile);
        }
        if (!Forward) turn_tile();
    }
}
}  // namespace

// Both halves take the same arguments, so that either can come first.
#define DEFINE(S, T)                                                                               \
    EXPORT double slab_planes_##S(const Slab *slab, long first, long last, Complex<T> *scratch,    \
                                  long forward, Complex<T> *const *boxes, T *field, const double *) \
    {                                                                                              \
        auto run = forward ? planes<T, true> : planes<T, false>;                                   \
        return run(*slab, first, last, {*slab, scratch}, boxes, field), 0;                         \
    }                                                                                              \
    EXPORT double slab_lines_##S(const Slab *slab, long first, long last, Complex<T> *scratch,     \
                                 long forward, Complex<T> *const *boxes, Complex<T> *spectrum,     \
                                 const double *scales)                                             \
    {                                                                                              \
        auto run = forward ? lines<T, true> : lines<T, false>;                                     \
        return run(*slab, first, last, {*slab, scratch}, boxes, scales, spectrum), 0;              \
    }
BOTH_PRECISIONS(DEFINE)
