from sellthrough.base.arrays import Floats, Ints
from sellthrough.sales.estimators.blocks import SalesBlock
from sellthrough.sales.estimators.pooled.panel import Panel

def smooth(
    values: Floats,
    weight: Floats,
    week: Ints,
    starts: Ints,
    drift: Floats,
    backward_pass: bool,
    level_out: Floats,
    variance_out: Floats,
) -> None: ...
def innovation_sums(
    values: Floats, weight: Floats, week: Ints, starts: Ints, drifts: Floats, products_out: Floats
) -> Floats: ...
def products(left: Floats, right: Floats, weight: Floats, starts: Ints, products_out: Floats) -> None: ...
def store_levels(
    panel: Panel, demand: Floats, weight: Floats, shared: Floats, drift: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats]: ...
def working_observations(
    block: SalesBlock, log_rate: Floats, rate: Floats, dispersion: Floats
) -> tuple[Floats, Floats]: ...
def partial_residuals(
    panel: Panel, level: Floats, demand: Floats, weight: Floats, coefficients: Floats, shared: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats]: ...
def dispersion_sums(
    panel: Panel,
    errors: Floats,
    rate: Floats,
    weight: Floats,
    variance: Floats,
    saved: Floats,
    cell_variance: Floats,
    dispersion: Floats,
) -> Floats: ...
def lowest_yet(values: Floats, starts: Ints, lowest_out: Floats) -> None: ...
def spread(values: Floats, starts: Ints, rows_out: Floats) -> None: ...
