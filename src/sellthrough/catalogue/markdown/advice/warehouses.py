"""Credit a warehouse's row with what its units earn in the shops."""

import polars as pl

_MONEY = ("expected_profit", "unchanged_profit", "upper_bound", "markdown_spend")
_AS_A_SHOP = ("next_price", "next_week", "elasticity", "standard_error")


def with_warehouse_figures(rows: pl.DataFrame, *, markdown_only: pl.Series) -> pl.DataFrame:
    """Return the rows with figures for those of warehouses, taken from the shops that they supply.

    Such a row has the highest of those shops' prices.
    """
    if not rows["warehouse"].any():
        return rows

    def of_item(figure: pl.Expr) -> pl.Expr:
        return figure.over("item")

    stored, solved = pl.col("warehouse") & pl.col("fault").is_null(), pl.col("expected_profit").is_not_null()
    rows = rows.with_columns(
        stored_units=((pl.col("stock") + 0.5).floor() + pl.col("on_order")) * stored,
        sent=pl.col("from_warehouse") * solved,
        shop_price=pl.when(solved).then("current_price"),
    ).with_columns(
        # Some of what is sent may come from orders that no warehouse's row has.
        credited=pl.col("sent") * (of_item(pl.sum("stored_units")) / of_item(pl.sum("sent"))).fill_nan(0).clip(0, 1),
        share=pl.when(pl.col("stored_units") > 0, of_item(pl.sum("sent")) > 0).then(
            pl.col("stored_units") / of_item(pl.sum("stored_units"))
        ),
        current_price=pl.coalesce("current_price", pl.when(stored).then(of_item(pl.max("shop_price")))),
    )
    part, supplies = (pl.col("credited") / pl.col("stock")).fill_nan(0), pl.col("share").is_not_null()
    price = of_item(pl.when(pl.col("sent") > 0).then("price").max())
    figures = {
        "price": pl.when(markdown_only & pl.col("fixed_price").is_null() & (price > pl.col("current_price")))
        .then("current_price")
        .otherwise(price),
        **{name: of_item(pl.col(name).filter(pl.col("sent") > 0).first()) for name in _AS_A_SHOP},
        "sell_through": of_item((pl.col("credited") * pl.col("sell_through")).sum() / pl.sum("stored_units")),
        "weeks_of_cover": of_item(pl.when(solved).then("stock").sum() / pl.sum("weekly_demand")),
    }
    return rows.with_columns(
        **{name: pl.when(supplies).then(value).otherwise(name) for name, value in figures.items()},
        **{
            name: pl.when(supplies)
            .then(pl.col("share") * of_item((part * pl.col(name)).sum()))
            .otherwise((1 - part) * pl.col(name))
            for name in _MONEY
        },
    )
