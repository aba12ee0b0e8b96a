"""Which events ANDES reruns. The command line needs this before it loads the engine."""

from typing import Literal

Scope = Literal["none", "flagged", "all"]
