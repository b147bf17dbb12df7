"""Keep the kernels to what MSVC accepts: its branch of each header is standard C, and nothing counts on `long`."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

EXT = Path(__file__).parents[1] / "ext"
STANDARD_HEADERS = ["float.h", "limits.h", "math.h", "stddef.h", "stdint.h", "stdlib.h", "string.h"]
WINDOWS_HEADER = (
    "int64_t InterlockedIncrement64(int64_t *), InterlockedOr64(int64_t *, int64_t); int SwitchToThread(void);"
)
AS_MSVC = ["-undef", "-D_MSC_VER=1930", "-D_WIN32", "-D__forceinline=inline", "-D__declspec(x)=", "-D__restrict="]
# On Windows a `long` has 32 bits, and a `long double` is a double. A `long long` is the same everywhere.
LONG = r"(?<!long )long(?! long)"
# GCC's own words begin with two underscores.
NOT_PORTABLE = re.compile(rf"\b(?:__\w+|{LONG}|_Complex|_Atomic|M_[A-Z0-9_]+)\b")

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="needs GCC")


def gcc(*arguments, source=None):
    return subprocess.run(["gcc", "-std=c11", "-xc", *arguments], input=source, capture_output=True, text=True)


@pytest.fixture(scope="module")
def faults(tmp_path_factory):
    """faults(header) is what is wrong with the header, as MSVC would see it."""
    system = tmp_path_factory.mktemp("include")  # so that a POSIX header is not found
    for name in STANDARD_HEADERS:
        (system / name).touch()
    (system / "windows.h").write_text(WINDOWS_HEADER)

    def find(header):
        seen = gcc("-E", "-P", "-nostdinc", *AS_MSVC, f"-I{system}", f"-I{EXT / 'common'}", header)
        included = [f"--include={name}" for name in STANDARD_HEADERS]
        compiled = gcc("-fsyntax-only", "-pedantic-errors", "-Wvla", *included, "-", source=seen.stdout)
        return seen.stderr + compiled.stderr + " ".join(NOT_PORTABLE.findall(seen.stdout))

    return find


@pytest.mark.parametrize("header", sorted(EXT.glob("*/*.h")), ids=lambda header: f"{header.parent.name}/{header.name}")
def test_a_header_is_standard_c(faults, header):
    assert not faults(header)


@pytest.mark.parametrize(
    "code",
    [
        "#include <unistd.h>",
        "typedef double vector __attribute__((vector_size(16)));",
        "int f(int n) { return __builtin_popcount(n); }",
        "int f(int n) { int room[n]; return room[0] = 1; }",
        "int f(int n) { return ({ n; }); }",
        "void *f(void *p) { return p + 1; }",
        "long count;",
    ],
)
def test_what_msvc_lacks_is_found(faults, tmp_path, code):
    (header := tmp_path / "bad.h").write_text(code + "\n")
    assert faults(header)


def test_the_cython_sources_use_nothing_that_windows_lacks():
    for source in EXT.glob("*/*.p[xy][xdi]"):
        code = re.sub(r'""".*?"""|#[^\n]*', "", source.read_text("utf-8"), flags=re.DOTALL)
        assert not re.findall(rf"\b(?:{LONG}|posix|__builtin\w+)\b", code), source
