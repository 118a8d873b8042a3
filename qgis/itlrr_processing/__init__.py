"""A Processing provider that runs the itlrr command. It imports nothing of itlrr."""

from typing import Any


def classFactory(_interface: Any) -> Any:
    from .provider import Plugin

    return Plugin()
