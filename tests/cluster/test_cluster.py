"""On one real cluster of two processes, on loopback. The last test ends it."""

import os
import signal
import sys
import time
import types
from contextlib import ExitStack, contextmanager

import polars as pl
import pytest

import sellthrough as st
from sellthrough.base.parallel.progress import listener
from sellthrough.cluster import checks, running
from sellthrough.cluster.connection import connection
from sellthrough.examples import FOLDER
from sellthrough.plugin.registry import Entry, registry
from tests.cluster.chain import as_folder, chain
from tests.sales.chains import chain as fashion_chain
from tests.sales.outsiders import RecentMean

pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def started():
    import dask

    with ExitStack() as closing, connection(2, None, 2) as client:
        yield client
        # The scheduler is gone by now, and Dask would look for it for half a minute.
        closing.enter_context(dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}))


@pytest.fixture
def client(started):
    started.wait_for_workers(2, timeout=120)
    return started


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, (sales, stock) = tmp_path_factory.mktemp("chain"), chain()
    sales.write_csv(folder / "sales.csv")
    stock.write_csv(folder / "stock.csv")
    as_folder(sales, folder / "sales", "store")
    return folder


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    """So short a stock list would otherwise be one block, with the whole fit."""
    monkeypatch.setattr("sellthrough.sales.estimators.log_linear._FEW_SERIES", 0)
    monkeypatch.setattr("sellthrough.catalogue.demand.blocks._LEAST_WORK", 0)


@contextmanager
def meanwhile(action, *steps):
    """Call `action` when progress reaches each of these (label, done). All must be reached."""
    waiting = set(steps)

    def tell(label, done, total):
        if (label, done) in waiting:
            waiting.remove((label, done))
            action()

    token = listener.set(tell)
    try:
        yield
    finally:
        listener.reset(token)
    assert not waiting


def test_it_listens_on_loopback_alone(client):
    import psutil

    processes = map(psutil.Process, [os.getpid(), *client.run(os.getpid).values()])
    hosts = {link.laddr.ip for one in processes for link in one.net_connections() if link.status == "LISTEN"}
    assert hosts == {"127.0.0.1"}


@pytest.mark.parametrize(
    ("sales", "suffix", "flags"),
    [
        ("sales.csv", "csv", []),
        ("sales", "xlsx", ["--report", "plan.html"]),
        ("sales", "parquet", ["--one-price", "--plain"]),
        ("sales", "csv", ["--policy", "static"]),
    ],
)
def test_the_plan_is_the_same_byte_for_byte(client, files, command, tmp_path, monkeypatch, sales, suffix, flags):
    monkeypatch.setattr(
        "sellthrough.sales.estimators.blocks.split.__defaults__", (300,)
    )  # so that the fit has several blocks
    monkeypatch.setattr("sellthrough.catalogue.demand.blocks._LEAST_WORK", 2_500)  # a few, as each costs at every price
    found = []
    for where in (["--threads", 1], ["--threads", 2], ["--scheduler", client.scheduler.address]):
        run = command(
            "plan", files / sales, "--stock", files / "stock.csv", "--out", f"plan.{suffix}", "--json", *flags, *where
        )
        assert run.status == 0, run.err
        found.append((run, [path.read_bytes() for path in sorted(tmp_path.glob("plan.*"))]))
    assert '"markdown"' in found[0][0].out
    assert found[0] == found[1] == found[2]


def test_a_chain_whose_styles_lie_in_several_shares(client, tmp_path):
    _, sales, stock = fashion_chain(styles=6, stores=3)
    sales, stock = (table.with_columns(sku=pl.col("size") + pl.col("style")) for table in (sales, stock))
    as_folder(sales, tmp_path / "sales", "store")
    events = pl.DataFrame({"date": ["2024-03-04", "2025-03-24"], "department": "Dresses", "show": 1})
    keys = {"price_by": "style", "budget": 5000, "max_markdowns": 1, "last_change": "history", "rules": {"min_hold": 2}}
    here, there = (
        st.plan(tmp_path / "sales", stock, settings=keys, events=events, **way)
        for way in ({"threads": 1}, {"client": client})
    )
    assert here.constraints[0]["cost"] > 0
    assert here.to_dict()["hierarchy"]["size"] == "size"
    assert here.to_dict() == there.to_dict()


@pytest.mark.parametrize("choice", [{"estimator": RecentMean()}, {"curve": "logit"}], ids=["estimator", "curve"])
def test_any_estimator_or_curve_plans_the_same(client, files, choice):
    here, there = (
        st.plan(files / "sales", files / "stock.csv", **way, **choice) for way in ({"threads": 1}, {"client": client})
    )
    assert here.actions["markdown"] > 0
    assert here.to_frame().equals(there.to_frame())


@pytest.mark.parametrize("decide", [st.reorder, st.allocate, st.buy])
def test_the_other_decisions_are_the_same(client, tmp_path, monkeypatch, decide):
    monkeypatch.setattr("sellthrough.catalogue.quantities.rows._BLOCK_ROWS", 8)
    sales, stock = chain()
    stock = stock.with_columns(pl.col("stock") // 20, unit_cost=pl.col("price") / 2, lead_time=2)
    stock = pl.concat([stock, stock[::6].with_columns(store=pl.lit("DC"))])
    lines = stock.with_columns(like="item", item="new " + pl.col("item")) if decide is st.buy else stock
    settings = {"transfer_cost": 1} if decide is st.allocate else {"budget": 2_000}
    folder = as_folder(sales, tmp_path, "store")
    here, there = (
        decide(folder, lines, settings=settings, **way).to_dict() for way in ({"threads": 1}, {"client": client})
    )
    assert here == there
    assert here["actions"]["skipped"] == 0 < here["rows"] - here["actions"]["hold"]


def test_the_workers_read_a_folder_and_the_client_does_not(client, files, monkeypatch):
    with monkeypatch.context() as patch:
        for reader in ("tables.read.read_parquet", "tables.formats.folder.Selection.read"):
            patch.setattr(f"sellthrough.{reader}", lambda *_: pytest.fail("the client read the sales"))
        plan = st.plan(files / "sales", files / "stock.csv", client=client)
    assert plan.fit.to_dict() == st.fit(files / "sales").to_dict()


def test_a_workers_address_is_not_a_schedulers(client):
    with pytest.raises(st.InputError, match="that is a worker"), connection(None, min(client.nthreads()), None):
        pass


def test_a_sweep_is_the_same(client, command):
    arguments = ("sweep", FOLDER / "season-clearance.toml", "salvage=0,2,4", "--json")
    here = command(*arguments)
    assert here.status == 0
    assert command(*arguments, "--scheduler", client.scheduler.address) == here


def test_an_error_on_a_worker_reads_as_it_does_here(client):
    problem, messages = st.load(FOLDER / "season-clearance.toml"), set()
    for where in (None, client):
        with pytest.raises(st.TooLargeError, match="with stock = ") as error:
            st.sweep(problem, "stock", [5, 10**11], "optimal", client=where)
        messages.add(str(error.value))
    assert len(messages) == 1


@pytest.fixture
def local_policy(monkeypatch):
    """In a module that only this process has."""
    module = types.ModuleType("only_here")
    base = registry.of_kind("season policy")["static"].plugin
    module.Mine = type("Mine", (base,), {"name": "mine", "__module__": module.__name__})
    monkeypatch.setitem(sys.modules, module.__name__, module)
    return module.Mine


def test_a_plugin_that_the_workers_lack(client, files, command, monkeypatch, local_policy):
    with pytest.raises(st.InputError, match=r"a Dask worker lacks code.*only_here"):
        st.sweep(st.load(FOLDER / "season-clearance.toml"), "salvage", [0], local_policy(), client=client)
    monkeypatch.setitem(registry.of_kind("season policy"), "mine", Entry(local_policy, "my-package"))
    flags = ("--policy", "mine", "--scheduler", client.scheduler.address)
    for arguments in (
        ("plan", files / "sales.csv", "--stock", files / "stock.csv"),
        ("sweep", FOLDER / "season-clearance.toml", "salvage=0,1"),
    ):
        run = command(*arguments, *flags)
        assert (run.status, run.err.count("\n")) == (2, 1)
        assert 'lacks the season policy "mine", from my-package' in run.err


def test_a_cluster_without_the_package(client, files, monkeypatch):
    monkeypatch.setattr(checks, "_PACKAGE", "only-here")
    with pytest.raises(st.InputError, match=r"scheduler lacks only-here\. Install version"):
        st.plan(files / "sales.csv", files / "stock.csv", client=client)


def test_an_interrupted_plan_leaves_no_work_on_the_cluster(client, files):
    with (
        pytest.raises(KeyboardInterrupt) as kept,
        meanwhile(lambda: signal.raise_signal(signal.SIGINT), ("Planning", 1)),
    ):
        st.plan(files / "sales.csv", files / "stock.csv", client=client)
    deadline = time.monotonic() + 30
    while client.cluster.scheduler.tasks and time.monotonic() < deadline:
        time.sleep(0.05)
    assert kept.tb
    assert client.status == "running"
    assert not client.cluster.scheduler.tasks


@pytest.mark.parametrize(("sales", "step"), [("sales", ("Fitting demand", 3)), ("sales.csv", ("Planning", 1))])
def test_a_worker_killed_mid_run_costs_nothing(client, files, sales, step):
    pids = client.run(os.getpid)

    def kill():
        """The one with most to lose."""
        workers = client.cluster.scheduler.workers
        os.kill(
            pids[max(pids, key=lambda address: workers[address].nbytes)], getattr(signal, "SIGKILL", signal.SIGTERM)
        )

    with meanwhile(kill, step):
        plan = st.plan(files / sales, files / "stock.csv", client=client)
    assert len(pids.keys() & client.nthreads().keys()) == 1
    assert plan.to_dict() == st.plan(files / sales, files / "stock.csv", threads=1).to_dict()


def test_paused_workers_are_an_error_and_no_hang(client, files, monkeypatch):
    from distributed import Status

    def hold(status, dask_worker):
        dask_worker.status = status

    monkeypatch.setattr(running, "NO_WORKER_SECONDS", 0.5)
    try:
        with (
            pytest.raises(OSError, match="only paused ones"),
            meanwhile(lambda: client.run(hold, Status.paused), ("Fitting demand", 1)),
        ):
            st.plan(files / "sales.csv", files / "stock.csv", client=client)
    finally:
        client.run(hold, Status.running)


def test_a_worker_that_does_not_answer_is_an_error_and_no_hang(client, files, monkeypatch):
    import psutil

    monkeypatch.setattr(checks, "ANSWER_SECONDS", 0.5)
    process = psutil.Process(client.cluster.workers[min(client.cluster.workers)].pid)
    process.suspend()
    try:
        with pytest.raises(OSError, match="did not answer"):
            st.plan(files / "sales.csv", files / "stock.csv", client=client)
    finally:
        process.resume()


def test_a_cluster_that_ends_is_an_error_and_no_hang(client, files, monkeypatch):
    monkeypatch.setattr(running, "NO_WORKER_SECONDS", 0.5)
    monkeypatch.setattr(checks, "FIRST_WORKER_SECONDS", 0.2)
    inputs = (files / "sales.csv", files / "stock.csv")
    with (
        pytest.raises(OSError, match="has had no worker"),
        meanwhile(lambda: client.cluster.scale(0) or _until_idle(client), ("Fitting demand", 1)),
    ):
        st.plan(*inputs, client=client)
    with pytest.raises(st.InputError, match="has no workers"):
        st.plan(*inputs, client=client)

    monkeypatch.setattr(running, "check_cluster", lambda *_: None)
    with pytest.raises(OSError, match="scheduler was lost"), running.on_cluster(client) as cluster:  # noqa: PT012
        workers = cluster.workers("")
        waiting = workers.map(abs, [-1])
        client.cluster.sync(client.cluster.scheduler.close)
        workers.gather(waiting)


def _until_idle(client):
    while client.nthreads():
        time.sleep(0.05)
