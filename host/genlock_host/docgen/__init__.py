"""The parts of the docs that come from the code. `python -m genlock_host.docgen` refreshes them."""
