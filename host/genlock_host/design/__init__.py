"""Component calculators. Each returns a `Result`: keys end in their unit, `notes` holds advice."""

from typing import Any, TypeAlias

Result: TypeAlias = dict[str, Any]
