"""Flags that cannot work, and Ctrl-C."""

import os
import signal
import socket
import ssl
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import polars as pl
import pytest

import sellthrough as st
from sellthrough.cluster import connection
from sellthrough.examples import FOLDER

PLAN = ("plan", FOLDER / "shop-sales.csv", "--stock", FOLDER / "shop-stock.csv")
SWEEP = ("sweep", FOLDER / "season-clearance.toml", "salvage=0,1")


@pytest.fixture
def no_dask(monkeypatch):
    """Nothing can connect to anything."""
    monkeypatch.setitem(sys.modules, "distributed", None)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (
            ["--workers", 2],
            "--workers needs Dask, from the extra \"cluster\". Install it with: pip install 'dask[distributed]'",
        ),
        (["--workers", 0], "--workers must be from 1 to"),
        (["--workers", 2, "--scheduler", ""], "Give one or the other"),
        *((["--scheduler", address], "is not an address") for address in ("", "tcp://", ":0", "two words:1")),
    ],
)
@pytest.mark.parametrize("arguments", [PLAN, SWEEP])
@pytest.mark.usefixtures("no_dask")
def test_flags_that_cannot_work(command, arguments, flags, message):
    run = command(*arguments, *flags)
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert message in run.err


@pytest.mark.usefixtures("no_dask")
def test_without_dask_the_rest_works(command):
    assert command(*PLAN).status == command(*SWEEP).status == 0
    with pytest.raises(st.InputError, match=r"must be a distributed\.Client, not int"):
        st.plan(PLAN[1], PLAN[3], client=2)


@pytest.mark.parametrize("listening", [False, True], ids=["refused", "silent"])
def test_an_unreachable_scheduler(command, monkeypatch, listening):
    pytest.importorskip("distributed")
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.3)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if listening:
            held.listen()
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        run = command(*PLAN, "--scheduler", address)
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert f"cannot reach a Dask scheduler at {address}" in run.err


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes and process groups")
@pytest.mark.parametrize("flag", ["--threads", "--workers"])
def test_ctrl_c_leaves_the_old_output_and_no_process(flag, tmp_path):
    pytest.importorskip("distributed")
    import psutil

    old = {"plan.xlsx": b"last week's plan", "plan.html": b"last week's page"}
    for name, content in old.items():
        (tmp_path / name).write_bytes(content)
    # The stock list is a pipe, so that writing it waits for the run to be under way.
    os.mkfifo(tmp_path / "stock.csv")
    minutes_of_work = pl.concat([pl.read_csv(PLAN[3])] * 1000).with_columns(stock=3000, weeks_left=52)
    arguments = [*PLAN[:3], "stock.csv", "--out", "plan.xlsx", "--report", "plan.html", flag, "2"]
    with subprocess.Popen(
        [sys.executable, "-m", "sellthrough", *arguments], cwd=tmp_path, stderr=subprocess.PIPE, start_new_session=True
    ) as run:
        try:
            _feed(run, tmp_path / "stock.csv", minutes_of_work.write_csv())
            time.sleep(3)
            children = psutil.Process(run.pid).children(recursive=True)
            os.killpg(run.pid, signal.SIGINT)  # as a terminal sends it
            _, errors = run.communicate(timeout=30)
        finally:
            run.kill()
    assert (run.returncode, errors.strip()) == (130, b"")
    assert (len(children) >= 2) is (flag == "--workers")
    assert [one for one in psutil.wait_procs(children, timeout=1)[1] if one.status() != "zombie"] == []
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()} == old


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes and process groups")
@pytest.mark.parametrize("workers", ["starting", "idle"])
def test_ctrl_c_is_quiet_while_workers_have_nothing_to_do(workers, tmp_path):
    pytest.importorskip("distributed")
    import psutil

    os.mkfifo(tmp_path / "stock.csv")
    arguments = [sys.executable, "-m", "sellthrough", *PLAN[:3], "stock.csv", "--out", "plan.csv", "--workers", "1"]
    with ExitStack() as stack:
        run = stack.enter_context(
            subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.PIPE, start_new_session=True)
        )
        stack.callback(run.kill)
        while run.poll() is None and len(psutil.Process(run.pid).children()) < 2:  # with Python's resource tracker
            time.sleep(0.05)
        if workers == "idle":
            stack.enter_context((tmp_path / "stock.csv").open("w"))  # waits until the cluster is up
        time.sleep(0.3)
        os.killpg(run.pid, signal.SIGINT)
        _, errors = run.communicate(timeout=60)
    assert (run.returncode, errors.strip()) == (130, b"")


def _feed(run, pipe, text):
    while run.poll() is None:
        try:
            handle = os.open(pipe, os.O_WRONLY | os.O_NONBLOCK)
        except OSError:  # not yet opened for reading
            time.sleep(0.05)
        else:
            os.set_blocking(handle, True)
            with os.fdopen(handle, "w") as stream:
                stream.write(text)
            return
    pytest.fail(run.stderr.read().decode())


def test_a_scheduler_that_does_not_speak_tls(command):
    dask = pytest.importorskip("dask")
    if not (authority := ssl.get_default_verify_paths().cafile):
        pytest.skip("needs any certificate authority's file")
    with socket.create_server(("127.0.0.1", 0)) as server:

        def answer():
            with server.accept()[0] as peer:
                peer.sendall(b"plain words, where a handshake is due")
                peer.recv(4096)

        flags = ("--scheduler", f"tls://127.0.0.1:{server.getsockname()[1]}")
        unset = command(*PLAN, *flags)
        threading.Thread(target=answer, daemon=True).start()
        with dask.config.set({"distributed.comm.tls.ca-file": authority}):
            mismatched = command(*PLAN, *flags)
    assert [(run.status, "TLS" in run.err) for run in (unset, mismatched)] == [(2, True)] * 2
