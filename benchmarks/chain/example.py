"""Write the bundled example "chain": `python -m benchmarks.chain.example`."""

from benchmarks.chain.world import Chain, World
from sellthrough.examples import FOLDER

if __name__ == "__main__":
    chain = Chain(World(seed=0, styles=9, stores=5))
    chain.sales().to_csv(FOLDER / "chain-sales.csv", index=False)
    chain.stock_list().round(2).to_csv(FOLDER / "chain-stock.csv", index=False)
