"""Builds the compiled kernels; everything else is in pyproject.toml."""

import platform
from glob import glob

from setuptools import Extension, setup

FLAGS = ["-O3", "-g0", "-std=c++17", "-ffp-contract=fast", "-fno-math-errno", "-fno-trapping-math"]
FLAGS += ["-fno-strict-aliasing", "-fno-exceptions", "-fno-wrapv", "-Wno-psabi"]
VARIANTS = {"portable": []}
if platform.machine().lower() in ("x86_64", "amd64"):
    VARIANTS["avx2"] = ["-mavx2", "-mfma"]

setup(
    ext_modules=[
        Extension(
            f"parallel_moz.native._{name}",
            sorted(glob("parallel_moz/native/*.cpp")),
            depends=glob("parallel_moz/native/*.h"),
            extra_compile_args=FLAGS + flags,
        )
        for name, flags in VARIANTS.items()
    ]
)
