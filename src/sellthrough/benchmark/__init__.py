"""The standard problems and the NumPy baselines, which `sellthrough bench` and the suite in benchmarks/ both run."""
