"""Working through a large folder in parts that wait on disk."""

import tempfile

import numpy as np
import polars as pl
import pytest

import sellthrough as st
from sellthrough.base.parallel import on_disk
from tests.cluster.chain import as_folder, chain


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The temporary folder, in which even small arrays get files."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setattr(on_disk, "LEAST_BYTES", 800)
    return folder


def test_a_large_folder_gives_the_same_plan_and_is_never_read_whole(scratch, tmp_path, monkeypatch):
    sales, stock = chain()
    folder, settings = as_folder(sales, tmp_path / "sales", "store"), {"budget": 500}
    whole = st.plan(folder, stock, settings=settings)
    monkeypatch.setattr("sellthrough.sales.history.folder.MOST_HELD_ROWS", 1_000)
    monkeypatch.setattr("sellthrough.sales.history.folder.SHARE_ROWS", 400)
    monkeypatch.setattr("sellthrough.tables.read.read_parquet", lambda *_: pytest.fail("the folder was read whole"))
    in_parts = st.plan(folder, stock, settings=settings, threads=2)
    assert not any(scratch.iterdir())
    assert in_parts.to_frame().equals(whole.to_frame())
    assert in_parts.to_dict() == whole.to_dict()


def test_what_a_job_passes_on_is_kept_once_and_only_while_it_is_needed(scratch):
    def files():
        return len(list(scratch.glob("*/*")))

    with on_disk.on_disk() as workers_for:
        workers = workers_for("")
        first = workers.map(lambda size: (np.arange(size), pl.DataFrame({"n": range(size)})), [200, 300])
        second = workers.map(lambda held: (held[0], 2 * held[0]), first)
        assert files() == 6
        del first
        assert files() == 4
        found = workers.gather(second)
    assert [(once.sum(), twice.sum()) for once, twice in found] == [(19_900, 39_800), (44_850, 89_700)]


def test_a_full_disk_is_named_with_its_remedy(scratch, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(np, "save", full)
    with pytest.raises(OSError, match=r"No space left.*Set TMPDIR"), on_disk.on_disk() as workers:
        workers("").map(np.arange, [200])
    assert not any(scratch.iterdir())
