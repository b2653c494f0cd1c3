"""How long the fuzz tests run: GENLOCK_FUZZ_EXAMPLES examples each."""

import os

from hypothesis import settings

fuzz = settings(max_examples=int(os.environ.get("GENLOCK_FUZZ_EXAMPLES", "100")))
