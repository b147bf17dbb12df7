"""What to buy, what to charge and where to send stock when demand is uncertain."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sellthrough.allocation import Allocation as Allocation
    from sellthrough.analysis.compare import compare as compare
    from sellthrough.analysis.comparison import Comparison as Comparison
    from sellthrough.analysis.load import load as load
    from sellthrough.analysis.simulate import Simulation as Simulation
    from sellthrough.analysis.simulate import simulate as simulate
    from sellthrough.analysis.solve import solve as solve
    from sellthrough.analysis.sweep import Sweep as Sweep
    from sellthrough.analysis.sweep import sweep as sweep
    from sellthrough.base.errors import InputError as InputError
    from sellthrough.base.errors import PluginError as PluginError
    from sellthrough.base.errors import TooLargeError as TooLargeError
    from sellthrough.benchmark.bench import bench as bench
    from sellthrough.benchmark.result import Benchmark as Benchmark
    from sellthrough.catalogue.allocate.decide import allocate as allocate
    from sellthrough.catalogue.allocate.result import AllocationPlan as AllocationPlan
    from sellthrough.catalogue.buy.decide import buy as buy
    from sellthrough.catalogue.buy.result import BuyPlan as BuyPlan
    from sellthrough.catalogue.check.checking import check as check
    from sellthrough.catalogue.check.result import Check as Check
    from sellthrough.catalogue.fit.fitting import fit as fit
    from sellthrough.catalogue.markdown.decide import plan as plan
    from sellthrough.catalogue.markdown.result.plan import Plan as Plan
    from sellthrough.catalogue.reorder.decide import reorder as reorder
    from sellthrough.catalogue.reorder.result import ReorderPlan as ReorderPlan
    from sellthrough.lineup import Lineup as Lineup
    from sellthrough.promotion import Promotion as Promotion
    from sellthrough.replenish import Replenish as Replenish
    from sellthrough.sales.forecasting import forecast as forecast
    from sellthrough.sales.results.choice_fit import ChoiceFit as ChoiceFit
    from sellthrough.sales.results.cross_fit import CrossFit as CrossFit
    from sellthrough.sales.results.fit import Fit as Fit
    from sellthrough.sales.results.forecast import Forecast as Forecast
    from sellthrough.season import Season as Season
    from sellthrough.substitutes import Substitutes as Substitutes

    __version__: str

# Each name is imported on first use, so that a command pays only for what it runs.
_HOMES = {
    "InputError": "base.errors",
    "PluginError": "base.errors",
    "TooLargeError": "base.errors",
    "check": "catalogue.check.checking",
    "Check": "catalogue.check.result",
    "plan": "catalogue.markdown.decide",
    "Plan": "catalogue.markdown.result.plan",
    "reorder": "catalogue.reorder.decide",
    "ReorderPlan": "catalogue.reorder.result",
    "allocate": "catalogue.allocate.decide",
    "AllocationPlan": "catalogue.allocate.result",
    "buy": "catalogue.buy.decide",
    "BuyPlan": "catalogue.buy.result",
    "ChoiceFit": "sales.results.choice_fit",
    "CrossFit": "sales.results.cross_fit",
    "Fit": "sales.results.fit",
    "fit": "catalogue.fit.fitting",
    "Forecast": "sales.results.forecast",
    "forecast": "sales.forecasting",
    "load": "analysis.load",
    "solve": "analysis.solve",
    "simulate": "analysis.simulate",
    "Simulation": "analysis.simulate",
    "compare": "analysis.compare",
    "Comparison": "analysis.comparison",
    "sweep": "analysis.sweep",
    "Sweep": "analysis.sweep",
    "bench": "benchmark.bench",
    "Benchmark": "benchmark.result",
    "Season": "season",
    "Lineup": "lineup",
    "Allocation": "allocation",
    "Promotion": "promotion",
    "Substitutes": "substitutes",
    "Replenish": "replenish",
}

__all__ = list(_HOMES)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version(__name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return __all__
