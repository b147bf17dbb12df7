PYTHON ?= python3
BIN := .venv/bin
KERNELS := $(wildcard ext/*/*)

.PHONY: demo test lint docs reference bench replications wheel clean

.venv/installed: pyproject.toml setup.py
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[cluster,dev,docs]' --editable examples/plugin --editable examples/lightgbm
	touch $@

.venv/built: .venv/installed $(KERNELS)
	@[ -z "$$(find ext -type f -newer .venv/installed)" ] || $(BIN)/python setup.py --quiet build_ext --inplace
	touch $@

demo: .venv/built
	rm -rf demo
	$(BIN)/sellthrough example chain --out demo
	$(BIN)/sellthrough plan demo/chain-sales.csv --stock demo/chain-stock.csv --settings demo/chain.toml \
		--orders demo/chain-orders.csv --previous demo/chain-last-plan.csv --out demo/plan.xlsx --report demo/plan.html \
		--price-file demo/prices.csv
	$(BIN)/sellthrough reorder demo/chain-sales.csv --stock demo/chain-stock.csv --orders demo/chain-orders.csv \
		--set lead_time=8 --set holding_cost=0.1 --set service_level=0.95 --out demo/reorder.xlsx --report demo/reorder.html
	$(BIN)/sellthrough allocate demo/chain-sales.csv --stock demo/chain-stock.csv --orders demo/chain-orders.csv \
		--set transfer_cost=3 --out demo/allocate.xlsx --report demo/allocate.html
	$(BIN)/sellthrough buy demo/chain-sales.csv --stock demo/chain-new.csv --out demo/buy.xlsx --report demo/buy.html

test: .venv/built
	$(BIN)/pytest --quiet --numprocesses auto tests examples/*/tests

lint: .venv/built
	$(BIN)/ruff check
	$(BIN)/ruff format --check --quiet
	$(BIN)/python .ci/typecheck.py
	PATH="$(CURDIR)/$(BIN):$$PATH" cython-lint ext
	$(BIN)/lint-imports --no-cache

docs: .venv/built
	$(BIN)/python -m docsite

reference: .venv/built
	$(BIN)/python -m docsite.reference

bench: .venv/built
	$(BIN)/pip install --quiet --no-deps stockpyl
	$(BIN)/pip install --quiet --no-warn-conflicts jsonpickle networkx tabulate tqdm
	$(BIN)/pytest --quiet --benchmark-quiet benchmarks

replications: .venv/built
	$(BIN)/python -m replications

wheel: .venv/installed
	PATH="$(CURDIR)/$(BIN):$$PATH" .ci/wheel

clean:
	rm -rf .venv build dist demo
	find src -name '*.so' -delete
