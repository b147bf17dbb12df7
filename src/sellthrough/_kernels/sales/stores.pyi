from sellthrough.base.arrays import Floats, Ints
from sellthrough.sales.estimators.blocks import SalesBlock
from sellthrough.sales.estimators.pooled.panel import Panel

def working_observations(block: SalesBlock, log_rate: Floats, dispersion: Floats) -> tuple[Floats, Floats]: ...
def store_levels(
    panel: Panel, demand: Floats, weight: Floats, shared: Floats, drift: Floats
) -> tuple[Floats, Floats, Floats, Floats]: ...
def partial_residuals(
    panel: Panel,
    demand: Floats,
    weight: Floats,
    coefficients: Floats,
    shared: Floats,
    moved: Floats,
    drift: Floats,
    tried: Floats | None,
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]: ...
def limit_steps(starts: Ints, before: Floats, shift: Floats, longest: float, after: Floats) -> None: ...
def dispersion_sums(
    panel: Panel,
    log_rate: Floats,
    sold_out_errors: Floats,
    weight: Floats,
    variance: Floats,
    saved: Floats,
    cell_variance: Floats,
    dispersion: Floats,
    widest: float,
) -> Floats: ...
