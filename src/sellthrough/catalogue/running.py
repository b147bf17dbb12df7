"""What every decision does first: read the settings and the files, start the workers, and fit the demand."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from sellthrough.base.errors import InputError
from sellthrough.base.files import PathLike
from sellthrough.base.parallel.on_disk import on_disk
from sellthrough.base.parallel.threads import thread_count, using_threads
from sellthrough.base.parallel.workers import Workers
from sellthrough.catalogue.inputs.kinds import ListKind
from sellthrough.catalogue.inputs.read import Stock, read_inputs
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.cluster.running import on_cluster
from sellthrough.plugin.problem import Policy
from sellthrough.sales.fitted import fit_history
from sellthrough.sales.fitting import CurveLike, EstimatorLike, check_unchanged, choose_estimators, features_for
from sellthrough.sales.history.folder import is_large_folder
from sellthrough.sales.history.hierarchy import column_list
from sellthrough.sales.history.history import History
from sellthrough.sales.history.read import Reading
from sellthrough.sales.results.fit import Fit
from sellthrough.tables import Source

if TYPE_CHECKING:
    from distributed import Client

SettingsLike = PathLike | Mapping[str, Any] | None
Overrides = Iterable[str] | Mapping[str, Any]


class ListOptions(TypedDict, total=False):
    """The arguments of `plan` that every decision takes."""

    estimator: EstimatorLike | None
    curve: CurveLike | None
    plain: bool
    features: Sequence[str] | None
    columns: Mapping[str, str] | None
    stock_columns: Mapping[str, str] | None
    date_format: str | None
    missing: str | None
    prices: Source | None
    encoding: str | None
    year_start: date | str | None
    items: Source | None
    stores: Source | None
    events: Source | None
    group_by: Sequence[str] | None
    warehouse: str | Sequence[str] | None
    orders: Source | None
    threads: int | None
    client: "Client | None"


@dataclass(frozen=True, eq=False)
class Run:
    """A decision's inputs, once they are read."""

    history: History
    stock: Stock
    fit: Callable[[], Fit]  # slow, so other files are read before it is called
    workers: Workers
    threads: int  # of this process
    worker_threads: int  # of all the workers


@contextmanager
def running(
    kind: ListKind,
    sales: Source | Fit,
    stock: Source,
    settings: Settings,
    policy: Policy | None,
    **given: Unpack[ListOptions],
) -> Iterator[Run]:
    """Read the files, and keep the threads or the cluster for as long as the decision needs them."""
    if unknown := sorted(set(given) - set(ListOptions.__annotations__)):
        raise TypeError(f"{kind.command}() got an unexpected keyword argument {unknown[0]!r}")
    options: dict[str, Any] = dict.fromkeys(ListOptions.__annotations__) | {"plain": False} | dict(given)

    def some(*names: str) -> dict[str, Any]:
        return {name: options[name] for name in names}

    count = thread_count(options["threads"])
    settings = settings.replace(warehouse=options["warehouse"]) if options["warehouse"] else settings
    side = some("items", "stores", "events") | {"group_by": column_list(options["group_by"])}
    of_sales = some("columns", "missing", "prices", "year_start")
    if isinstance(sales, Fit):
        check_unchanged(**some("estimator", "curve", "plain", "features"), **of_sales, **side)
        fitter = sales.fitted.demand.estimator
    else:
        curve = options["curve"] or settings.curve
        (fitter,) = choose_estimators([options["estimator"]], curve, plain=options["plain"], filed=settings.estimator)
    features = features_for([fitter], options["features"])
    reading = Reading(
        features=features, plain=not fitter.detects_features, **some("date_format", "encoding"), **of_sales
    )
    in_parts = options["client"] is None and not isinstance(sales, Fit) and is_large_folder(sales)
    with (
        using_threads(count),
        on_cluster(options["client"], [policy, fitter]) as cluster,
        on_disk() if in_parts else nullcontext(Workers.local) as local,
    ):
        workers, threads = (cluster.workers, cluster.threads) if cluster else (local, count)
        history, parts, listed = read_inputs(
            sales.history if isinstance(sales, Fit) else sales,
            stock,
            settings,
            reading,
            options["stock_columns"],
            side,
            kind=kind,
            orders=options["orders"],
            cluster=(workers("Reading"), threads) if cluster or in_parts else None,
        )
        if listed is None:
            raise InputError(f"{kind.command} needs a stock list.")

        def fit() -> Fit:
            nonlocal parts
            found = sales if isinstance(sales, Fit) else Fit(fitted=fit_history(history, fitter, workers(""), parts))
            parts = None  # frees the workers' copy of the sales
            return found

        yield Run(history, listed, fit, workers("Planning"), count, threads)
