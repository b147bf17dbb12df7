"""A small simulated chain, saved in the ways that a cluster is given one."""

import polars as pl

from tests.sales.shops import shop


def chain(items=12, stores=3, weeks=30):
    """Its sales and its stock list. The first half of the items were never promoted, and the last stopped early."""
    sales = shop(3, items=items, stores=stores, weeks=weeks, level=6.0, short=0.05).table()
    rank = pl.col("item").rank("dense")
    sales = sales.with_columns(promo=pl.col("promo") * (rank > items // 2))
    sales = sales.filter((rank <= items // 2) | (pl.col("week") < weeks - 1))
    stock = sales.group_by("item", "store", maintain_order=True).agg(
        stock=pl.col("units").sum() // 2, price=pl.col("price").max(), full_price=pl.col("price").max(), weeks_left=8
    )
    return sales, stock


def as_folder(sales, folder, by):
    """A file for each value of a column, which then stands only in its folder's name."""
    for (value,), part in sales.partition_by(by, as_dict=True, include_key=False).items():
        (folder / f"{by}={value}").mkdir(parents=True)
        part.write_parquet(folder / f"{by}={value}" / "0.parquet")
    return folder
