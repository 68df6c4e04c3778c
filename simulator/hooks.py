"""What an early folder needs of a later one. The package's __init__ fills it in."""

from collections.abc import Callable
from typing import Any

check_scenario: Callable[[Any], None]
