// The connected parts of a mask. SciPy has this too, but takes longer to import than a protein's
// pockets take to find.
#include "vector.h"

namespace {
// The first node of the body of `node`. Each node points to an earlier one of its body, or to itself.
INLINE int64_t first_of(int64_t *parent, int64_t node)
{
    while (parent[node] != node) node = parent[node] = parent[parent[node]];
    return node;
}

// On entry `labels` is 0 outside the mask. Nodes that share a face then get one label, from 1 up in
// order of the bodies' first nodes. Returns the number of bodies.
long label(const int64_t *shape, int64_t *labels)
{
    const long strides[3] = {shape[1] * shape[2], shape[2], 1};
    for (long x = 0, node = 0; x < shape[0]; x++)
        for (long y = 0; y < shape[1]; y++)
            for (long z = 0; z < shape[2]; z++, node++) {
                if ((labels[node] = labels[node] ? node : -1) < 0) continue;
                const long place[3] = {x, y, z};
                for (int axis = 0; axis < 3; axis++)
                    if (place[axis] && labels[node - strides[axis]] >= 0) {
                        const int64_t a = first_of(labels, node), b = first_of(labels, node - strides[axis]);
                        labels[larger(a, b)] = smaller(a, b);
                    }
            }
    long count = 0;
    for (long node = 0; node < shape[0] * strides[0]; node++)
        labels[node] = labels[node] < 0 ? 0 : labels[node] == node ? ++count : labels[labels[node]];
    return count;
}
}  // namespace

#define DEFINE(S, T) \
    EXPORT double label_##S(const int64_t *shape, int64_t *labels) { return label(shape, labels); }
BOTH_PRECISIONS(DEFINE)
