import os
import signal
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

collect_ignore = ["first_release"]  # test_first_release.py runs the tests in it

os.environ["MPLBACKEND"] = "agg"
# A background job inherits "ignore Ctrl-C", and would pass it on to the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


class Finished(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(scope="session")
def real_data():
    """The folder of real sales files, which may not be redistributed."""
    folder = Path(os.environ.get("SELLTHROUGH_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real sales files are absent: set SELLTHROUGH_DATA to their folder")
    return folder


@pytest.fixture
def fresh_registry(monkeypatch):
    """What the test registers is forgotten after it."""
    from sellthrough.plugin.registry import Registry, registry

    for name, value in vars(Registry()).items():
        monkeypatch.setattr(registry, name, value)


@pytest.fixture
def install(tmp_path, monkeypatch, fresh_registry):
    """install(source) makes a package of it, called outsider, with a real entry point."""

    def write(source):
        (tmp_path / "outsider.py").write_text(source)
        (info := tmp_path / "outsider-1.dist-info").mkdir()
        (info / "METADATA").write_text("Name: outsider\nVersion: 1\n")
        (info / "entry_points.txt").write_text("[sellthrough]\nmine = outsider\n")
        monkeypatch.syspath_prepend(tmp_path)

    yield write
    sys.modules.pop("outsider", None)


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """command("solve", ...) runs the command line in this process, in an empty folder."""
    from sellthrough.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["sellthrough", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Finished(stop.value.code, *capsys.readouterr())

    return run
