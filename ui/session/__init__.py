"""What a visitor has loaded, chosen and computed. Start with `visit`."""

from typing import Any

Choices = dict[str, Any]  # what the user chose, by name
