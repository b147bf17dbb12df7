"""Customers with a budget and a lowest acceptable quality (Bitran, Caldentey and Vial)."""

from statistics import fmean

from sellthrough import InputError
from sellthrough.lineup import BudgetMarket, Customers, TieredMarket
from sellthrough.plugin import ChoiceModel, Floats, Products, Share
from sellthrough_plugins.choice.logit import Sensitivity


class Budget(ChoiceModel):
    """Each customer takes the best product that is affordable and acceptable

    Qualities must differ. With F the distribution of `customers`, a product of quality u at the price p has the share
    F(q, u) − F(p, u), where q is the lowest price among better products in stock. So it sells nothing while a better
    one costs no more, and one that is not worth selling is given the price q.

    Parameters
    ----------
    customers : dict
        The distribution of budgets and lowest acceptable qualities: a `model` ("normal", "weibull" or "uniform") and
        its keys.
    """

    name = "budget"
    customers: Customers

    def check_products(self, products: Products) -> None:
        if tie := _tie(dict(zip(products.name, products.quality, strict=True))):
            raise InputError(
                f'the products {tie} have the same "quality", and the choice model "budget" must rank them. '
                'Change one, or give them one "tier" and use "budget-mnl".'
            )

    def shares(self, products: Products, prices: Floats) -> Floats:
        return self.market(products).shares(prices)

    def market(self, products: Products) -> BudgetMarket:
        return BudgetMarket(self, products, self.customers)


class BudgetLogit(ChoiceModel):
    """Each customer picks a tier by budget, and then a product in it by logit

    A tier has the mean quality and the mean price of its products in stock. Every product needs a `tier`.

    Parameters
    ----------
    customers : dict
        The distribution of budgets and lowest acceptable qualities: a `model` ("normal", "weibull" or "uniform") and
        its keys.
    price_sensitivity : float
        The utility lost per unit of money, in the choice within a tier.
    spread : float, default 0.15
        The most that a product's price may differ from its tier's mean price, as a fraction of that mean.
        It gives way where the products' own `price` or `prices` leave no other choice.

    Notes
    -----
    Each tier is priced at its mean cost, and its products' prices then average to the tier's. That is a heuristic: even
    "optimal" is "approximate", and another policy may beat it.
    """

    name = "budget-mnl"
    customers: Customers
    price_sensitivity: Sensitivity
    spread: Share = 0.15

    def check_products(self, products: Products) -> None:
        qualities: dict[str, list[float]] = {}
        for place, (tier, quality) in enumerate(zip(products.tier, products.quality, strict=True)):
            if tier is None:
                raise InputError(
                    f'the key "products.{place}.tier" is missing. "budget-mnl" needs one for each product.'
                )
            qualities.setdefault(tier, []).append(quality)
        if tie := _tie({tier: fmean(values) for tier, values in qualities.items()}):
            raise InputError(f'the tiers {tie} have the same mean "quality". Change one, or make them one tier.')

    def shares(self, products: Products, prices: Floats) -> Floats:
        return self.market(products).shares(prices)

    def market(self, products: Products) -> TieredMarket:
        return TieredMarket(self, products, self.customers, self.price_sensitivity, self.spread)


def _tie(qualities: dict[str, float]) -> str | None:
    """The names of the first two that are equal, but for rounding."""
    seen: dict[float, str] = {}
    for name, quality in qualities.items():
        if (first := seen.setdefault(float(f"{quality:.14g}"), name)) != name:
            return f'"{first}" and "{name}"'
    return None
