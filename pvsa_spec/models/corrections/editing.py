"""Changes to a model of a system that has no devices yet."""

import re
from typing import Any


def set_limits(limiter: Any, lower: Any, upper: Any) -> None:
    limiter.lower, limiter.upper, limiter.param_list = lower, upper, [lower, upper]


def substitute(model: Any, name: str, expression: str) -> None:
    for item in (*model.services.values(), *model.states.values(), *model.algebs.values()):
        for attribute in ("v_str", "e_str"):
            if isinstance(text := getattr(item, attribute, None), str):
                setattr(item, attribute, re.sub(rf"\b{name}\b", expression, text))
