"""Builds the compiled kernels; everything else is in pyproject.toml."""

import copy
import os
import platform
from glob import glob

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

FLAGS = ["-O3", "-g0", "-std=c++17", "-ffp-contract=fast", "-fno-math-errno", "-fno-trapping-math"]
FLAGS += ["-fno-strict-aliasing", "-fno-exceptions", "-fno-wrapv", "-Wno-psabi"]
# parallel_moz/native/builds.py chooses among these at run time.
X86_BUILDS = {"avx2": ["-mavx2", "-mfma"]}
X86_BUILDS["avx512"] = [*X86_BUILDS["avx2"], "-mavx512f", "-mavx512dq", "-mavx512bw", "-mavx512vl"]


class SideBySide(build_ext):
    """Compiles the builds at the same time. They share their sources, so each needs a folder."""

    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or len(self.extensions)

    def build_extension(self, extension: Extension) -> None:
        own = copy.copy(self)
        own.build_temp = os.path.join(self.build_temp, extension.name)
        build_ext.build_extension(own, extension)


def kernels(machine: str) -> list[Extension]:
    """The builds for a kind of processor."""
    is_x86 = machine.lower() in ("x86_64", "amd64")
    return [
        Extension(
            f"parallel_moz.native._{name}",
            sorted(glob("parallel_moz/native/*.cpp")),
            depends=glob("parallel_moz/native/*.h"),
            extra_compile_args=FLAGS + flags,
        )
        for name, flags in ({"portable": []} | (X86_BUILDS if is_x86 else {})).items()
    ]


if __name__ == "__main__":
    setup(ext_modules=kernels(platform.machine()), cmdclass={"build_ext": SideBySide})
