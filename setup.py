"""Compile every ext/PACKAGE/NAME.pyx as sellthrough._kernels.PACKAGE.NAME.

SELLTHROUGH_CHECKED=1 builds with Cython's bounds checks and the address and undefined-behaviour sanitizers.
"""

import multiprocessing
import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("SELLTHROUGH_CHECKED") == "1"
SANITIZE = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if CHECKED else []
# No -march=native and no -ffast-math: one wheel must run, and agree with itself, on every processor.
FLAGS = ["-O1" if CHECKED else "-O3", "-g0", "-ffp-contract=fast", "-fno-math-errno", "-fopenmp-simd", *SANITIZE]
# Cython's memoryview support is compiled once, here, and not into every kernel.
SHARED = "sellthrough._kernels._shared"
DIRECTIVES = {
    "language_level": 3,
    "autotestdict": False,
    "auto_pickle": False,
    "binding": False,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
}


def kernel(source: Path) -> Extension:
    return Extension(
        f"sellthrough._kernels.{source.parent.name}.{source.stem}",
        [source.as_posix()],
        include_dirs=[source.parent.as_posix(), "ext/common"],
        depends=sorted(path.as_posix() for path in Path("ext").glob("*/*.h")),
        extra_compile_args=["/O2"] if sys.platform == "win32" else FLAGS,
        extra_link_args=SANITIZE,
    )


class BuildKernels(build_ext):
    """Runs Cython only when compiling, and not for an sdist or metadata, and uses every core."""

    def build_extensions(self) -> None:
        self.parallel = os.cpu_count()
        translated = cythonize(
            self.extensions,
            build_dir="build/checked" if CHECKED else "build/cython",
            nthreads=self.parallel if multiprocessing.get_start_method() == "fork" else 0,  # others run this file again
            include_path=["ext/common"],
            shared_utility_qualified_name=SHARED,
            compiler_directives=DIRECTIVES,
        )
        for extension, in_c in zip(self.extensions, translated, strict=True):
            extension.sources = in_c.sources
        super().build_extensions()


setup(
    packages=find_packages("src") + find_packages("plugins"),
    package_dir={"": "src", "sellthrough_plugins": "plugins/sellthrough_plugins"},
    package_data={"": ["py.typed", "*.pyi", "*.toml", "*.csv", "*.html", "*.css", "scripts/*.js", "vendor/*"]},
    ext_modules=[*map(kernel, sorted(Path("ext").glob("*/*.pyx"))), Extension(SHARED, ["ext/_shared.c"])],
    cmdclass={"build_ext": BuildKernels},
)
