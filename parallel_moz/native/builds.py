"""The choice among the builds of the kernels, so that one installation serves a mixed cluster."""

from __future__ import annotations

import ctypes
import os
import sysconfig
from functools import cache
from pathlib import Path

from parallel_moz.support.errors import InputError

#: As setup.py names them, from the one that runs anywhere to the one with the widest vectors.
BUILDS = ("portable", "avx2", "avx512")


def _path(build: str) -> Path:
    return Path(__file__).with_name(f"_{build}{sysconfig.get_config_var('EXT_SUFFIX')}")


def usable_builds() -> list[str]:
    """The builds that are installed and that this processor can run."""
    if not _path("portable").exists():
        raise InputError("the compiled kernels are missing: install the package with pip")
    portable = ctypes.CDLL(str(_path("portable")))
    wider = (build for build in BUILDS[1:] if _path(build).exists())
    return ["portable", *(build for build in wider if getattr(portable, f"has_{build}")())]


@cache
def chosen_build() -> str:
    """The widest usable build, or the widest up to the one that MOZ_KERNELS names.

    The variable is a ceiling and not a demand, so that it holds on every node of a mixed cluster.
    """
    ceiling = os.environ.get("MOZ_KERNELS") or BUILDS[-1]
    if ceiling not in BUILDS:
        raise InputError(f"MOZ_KERNELS must be one of {', '.join(BUILDS)}, not {ceiling!r}")
    allowed = BUILDS[: BUILDS.index(ceiling) + 1]
    return [build for build in usable_builds() if build in allowed][-1]


@cache
def library() -> ctypes.CDLL:
    """The chosen build, loaded."""
    return ctypes.CDLL(str(_path(chosen_build())))


def memory_fence() -> None:
    """Make other cores see this one's reads and writes so far before any that follow."""
    library().memory_fence()
