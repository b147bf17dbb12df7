"""Compile every ext/NAME.pyx as sellthrough._kernels.NAME.

SELLTHROUGH_CHECKED=1 turns Cython's bounds checks on.
"""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

CHECKED = os.environ.get("SELLTHROUGH_CHECKED") == "1"
# No -march=native and no -ffast-math: one wheel must run, and agree with itself, on every processor.
FLAGS = ["/O2"] if sys.platform == "win32" else ["-O3", "-g0", "-ffp-contract=fast", "-fno-math-errno", "-fopenmp-simd"]
# Cython's memoryview support is compiled once, here, and not into every kernel.
SHARED = "sellthrough._kernels._shared"
HEADERS = sorted(path.as_posix() for path in Path("ext").glob("*.h"))


def kernel(source: Path) -> Extension:
    return Extension(
        f"sellthrough._kernels.{source.stem}",
        [source.as_posix()],
        include_dirs=["ext"],
        depends=HEADERS,
        extra_compile_args=FLAGS,
    )


setup(
    packages=find_packages("src") + find_packages("plugins"),
    package_dir={"": "src", "sellthrough_plugins": "plugins/sellthrough_plugins"},
    package_data={"": ["py.typed", "*.pyi", "*.toml", "*.csv", "*.html", "*.css", "*.js"]},
    options={"build_ext": {"parallel": os.cpu_count()}},
    ext_modules=cythonize(
        [*map(kernel, sorted(Path("ext").glob("*.pyx"))), Extension(SHARED, ["ext/_shared.c"])],
        build_dir="build/checked" if CHECKED else "build/cython",
        include_path=["ext"],
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "autotestdict": False,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
        },
    ),
)
