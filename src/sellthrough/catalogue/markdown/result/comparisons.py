"""What stands beside a plan's totals: the costs of its constraints, a rule of thumb, and the fit's error."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.parallel.threads import using_threads
from sellthrough.catalogue.inputs.previous import PlanOutcome
from sellthrough.catalogue.inputs.stock.labels import departments
from sellthrough.catalogue.limits.search import Constraint
from sellthrough.catalogue.markdown.result.price_groups import price_groups
from sellthrough.catalogue.markdown.stages import PlanStages
from sellthrough.catalogue.markdown.what_if.cover_rule import cover_rule_gains
from sellthrough.catalogue.markdown.what_if.rules import rule_constraints
from sellthrough.catalogue.markdown.what_if.sample import Sample, spend_curve
from sellthrough.catalogue.results.list_words import holdout_of
from sellthrough.sales.fitted import Fitted
from sellthrough.sales.holdout import Holdout


@dataclass(frozen=True, eq=False)
class Comparisons:
    """Each is worked out on first use, in this process."""

    plan: PlanStages
    fitted: Fitted  # as it was made, so that a kept fit keeps its holdout
    previous: PlanOutcome | None
    threads: int

    @cached_property
    def sample(self) -> Sample:
        return Sample.of(self.plan)

    @cached_property
    def price_groups(self) -> pl.DataFrame:
        return price_groups(self.plan)

    @cached_property
    def constraints(self) -> list[Constraint]:
        plan, found = self.plan, list(self.plan.limited.constraints)
        if fixed := plan.matched.filter(plan.advice.rows["override_cost"].is_not_null())["decision"].n_unique():
            found.append(Constraint(name="fixed_price", used=fixed, cost=plan.total("override_cost")))
        if plan.policy in ("optimal", "schedule") and plan.priced.reply.max(initial=0) == 0:
            with using_threads(self.threads):
                found += rule_constraints(self.sample, plan.limited.spend_price)
        return found

    @cached_property
    def cover_rule(self) -> dict[str, float] | None:
        """The `expected_profit` and `markdown_spend` of the best weeks-of-cover rule, or None if no row was priced."""
        if not self.sample.blocks:
            return None
        plan, rows = self.plan, sum(block.rows.height for block in self.sample.unfixed)
        with using_threads(self.threads):
            gain, spend = max(self.sample.total(partial(cover_rule_gains, rows), self.sample.unfixed).tolist())
        return {"expected_profit": plan.total("unchanged_profit") + gain, "markdown_spend": spend}

    @cached_property
    def spend_curve(self) -> Floats | None:
        if not self.sample.blocks:
            return None
        with using_threads(self.threads):
            curve = spend_curve(self.sample)
        # Rows that were not priced, and the sample's own error, only shift the curve.
        plan = self.plan
        at_plan = np.interp(plan.total("markdown_spend"), curve[:, 1], curve[:, 0])
        idle = plan.total("expected_profit") - np.nansum(plan.priced.expected_profit)
        curve[:, 0] += idle if self.sample.weight == 1 else plan.total("expected_profit") - at_plan
        return curve

    @cached_property
    def holdout(self) -> Holdout | None:
        return holdout_of(self.fitted)

    @cached_property
    def departments(self) -> pl.DataFrame | None:
        """The totals of each department, or failing that, of the coarsest group that is known."""
        plan = self.plan
        if (labels := departments(plan.stock, plan.fitted.history)) is None:
            return None
        names, place = np.unique(labels.fill_null("").to_numpy().astype(str), return_inverse=True)
        rows = plan.advice.rows.with_columns(rows=1, markdowns=pl.col("action") == "markdown")
        keys = ("rows", "markdowns", "stock", "expected_profit", "unchanged_profit", "markdown_spend")
        counted = rows.select(pl.col(keys).cast(pl.Float64).fill_null(0) * (pl.col("action") != "skipped"))
        totals = pl.DataFrame(
            {"department": names} | {key: np.bincount(place, counted[key].to_numpy()) for key in keys}
        )
        return totals.with_columns(
            pl.col("department").replace("", None),
            pl.col("rows", "markdowns").cast(pl.Int64),
            gain=pl.col("expected_profit") - pl.col("unchanged_profit"),
        )
