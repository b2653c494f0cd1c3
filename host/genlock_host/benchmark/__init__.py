"""The benchmark: `python -m genlock_host.benchmark`. Every figure is in emulated time."""
