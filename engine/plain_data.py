"""Values as JSON and Python literals can hold them."""

import math
from typing import Any

import numpy as np


def plain_data(value: Any) -> Any:
    """Turn nested values into dicts, lists, text and finite numbers. Anything else becomes text."""
    if isinstance(value, dict):
        return {str(key): plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if isinstance(value, str | int | float | None):
        return value
    return str(value)
