"""Compile every ext/PACKAGE/NAME.pyx as sellthrough._kernels.PACKAGE.NAME.

SELLTHROUGH_CHECKED=1 builds with Cython's bounds checks and the address and undefined-behaviour sanitizers.
SELLTHROUGH_STABLE_ABI=0 builds for the running Python alone, as a free-threaded Python always does.
SELLTHROUGH_CFLAGS adds compiler flags after ours, and so overrides them.
"""

import multiprocessing
import os
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from Cython.Compiler import Options
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("SELLTHROUGH_CHECKED") == "1"
# With the stable ABI of Python 3.11, one wheel serves that version and every later one.
STABLE_ABI = os.environ.get("SELLTHROUGH_STABLE_ABI") != "0" and not sysconfig.get_config_var("Py_GIL_DISABLED")
SANITIZE = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if CHECKED else []
# No -march=native and no -ffast-math: one wheel must run, and agree with itself, on every processor.
FLAGS = ["-O1" if CHECKED else "-O3", "-g0", "-ffp-contract=fast", "-fno-math-errno", "-fopenmp-simd", *SANITIZE]
MSVC_FLAGS = ["/O2", "/std:c11"]
LAST_FLAGS = os.environ.get("SELLTHROUGH_CFLAGS", "").split()
# Cython's memoryview support is compiled once, here, and not into every kernel.
SHARED = "sellthrough._kernels._shared"
SOURCES = {f"sellthrough._kernels.{pyx.parent.name}.{pyx.stem}": pyx for pyx in sorted(Path("ext").glob("*/*.pyx"))}
SOURCES[SHARED] = Path("ext/_shared.c")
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
Options.docstrings = False  # they are for readers of the source


def extension(name: str, source: Path) -> Extension:
    return Extension(
        name,
        [source.as_posix()],
        include_dirs=[source.parent.as_posix(), "ext/common"],
        depends=sorted(path.as_posix() for path in Path("ext").glob("*/*.h")),
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
        py_limited_api=STABLE_ABI,
        extra_compile_args=[*(MSVC_FLAGS if sys.platform == "win32" else FLAGS), *LAST_FLAGS],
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
        for kernel, in_c in zip(self.extensions, translated, strict=True):
            kernel.sources = in_c.sources
        super().build_extensions()
        self.remove_other_builds()

    def copy_extensions_to_source(self) -> None:
        super().copy_extensions_to_source()
        self.remove_other_builds()

    def remove_other_builds(self) -> None:
        """Python would import NAME.cpython-311-*.so, left by an earlier build, in preference to NAME.abi3.so."""
        for kernel in self.extensions:
            built = Path(self.get_ext_fullpath(kernel.name))
            for other in built.parent.glob(f"{built.name.partition('.')[0]}.*"):
                if other.suffix == built.suffix and other != built:
                    other.unlink()


setup(
    packages=find_packages("src") + find_packages("plugins"),
    package_dir={"": "src", "sellthrough_plugins": "plugins/sellthrough_plugins"},
    package_data={"": ["py.typed", "*.pyi", "*.toml", "*.csv", "*.html", "*.css", "scripts/*.js", "vendor/*"]},
    ext_modules=[extension(name, source) for name, source in SOURCES.items()],
    cmdclass={"build_ext": BuildKernels},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
)
