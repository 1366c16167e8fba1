"""Grid sizes, and how a grid is cut among ranks."""

from __future__ import annotations

from itertools import count, pairwise

from parallel_moz.support.errors import InputError

Shape = tuple[int, int, int]

# With this many planes a rank, slabs still fill their vectors, and balance to within a fifth. They
# need one transposition instead of two, and a solve on them takes half the work of one on pencils.
_SLAB_PLANES = 5
# Moments share one all-to-all up to this many points a rank. More would fall out of the cache.
_BATCH_POINTS = 500_000
_BATCH_MOST = 16
# The built-in transform takes this many planes at once, of up to so many moments.
_LANES, _SLAB_BATCH_MOST = 16, 4
# Beyond so many planes, one more moment costs more in the cache than fuller vectors gain.
_FEW_PLANES, _FULL_ENOUGH = 48, 0.87
_THREAD_POINTS = 50_000  # fewer are done sooner than a thread wakes


def fast_size(least: int) -> int:
    """The smallest even size from `least` up whose prime factors are 2, 3, 5 and 7."""

    def smooth(size: int) -> bool:
        for prime in (2, 3, 5, 7):
            while size % prime == 0:
                size //= prime
        return size == 1

    return next(size for size in count(max(2, least + least % 2), 2) if smooth(size))


def blocks(size: int, ranks: int) -> list[slice]:
    """An axis cut as a Pencil cuts it: the first ranks get the remainder."""
    edges = [rank * (size // ranks) + min(rank, size % ranks) for rank in range(ranks + 1)]
    return [slice(*pair) for pair in pairwise(edges)]


def largest_block(shape: Shape, process_grid: tuple[int, int]) -> tuple[int, int]:
    """The planes and the points of the rank that has the most."""
    planes, lines = (-(-size // ranks) for size, ranks in zip(shape, process_grid, strict=False))
    return planes, planes * lines * shape[2]


def pencil_batch(local_points: float) -> int:
    """How many moments cross in one transposition of pencils with this many points a rank."""
    return max(1, min(_BATCH_MOST, int(_BATCH_POINTS // local_points)))


def slab_rows(moments: int, planes: int) -> int:
    """The planes of these moments, rounded up to whole vectors."""
    return -(-moments * planes // _LANES) * _LANES


def slab_batch(planes: int) -> int:
    """How many moments cross in one transposition of slabs: the fewest that fill the vectors."""
    enough = _FULL_ENOUGH if planes > _FEW_PLANES else 1.0
    return max(
        range(1, _SLAB_BATCH_MOST + 1),
        key=lambda moments: min(moments * planes / slab_rows(moments, planes), enough),
    )


def useful_threads(threads: int, local_points: int) -> int:
    """As many of the threads as a transform can keep busy."""
    return max(1, min(threads, local_points // _THREAD_POINTS))


def fits(shape: Shape, process_grid: tuple[int, int]) -> bool:
    """Whether every rank gets points, before and after each transposition."""
    rows, columns = process_grid
    return rows <= min(shape[:2]) and columns <= min(shape[1], shape[2] // 2 + 1)


def choose_process_grid(shape: Shape, ranks: int) -> tuple[int, int]:
    """Ranks along the first two axes: slabs while they are thick, else the squarest pencils."""
    if ranks * _SLAB_PLANES <= min(shape[:2]):
        return ranks, 1
    options = [(ranks // n, n) for n in range(1, ranks + 1) if ranks % n == 0]
    options = [option for option in options if fits(shape, option)]
    if not options:
        rows, columns = min(shape[:2]), min(shape[1], shape[2] // 2 + 1)
        raise InputError(
            f"{ranks} ranks are more than the {' x '.join(map(str, shape))} grid can take: the "
            f"count must be a product a x b with a <= {rows} and b <= {columns}; "
            "use fewer ranks or a finer grid"
        )
    return min(options, key=lambda option: abs(option[0] - option[1]))
