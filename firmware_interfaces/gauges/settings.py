"""A controller's settings that seldom change, and would slow every reading if each asked."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

T = TypeVar("T")

_FRESH_FOR_S = 1.0


class Setting(Generic[T]):
    def __init__(self) -> None:
        self._known: tuple[float, T] | None = None

    async def get(self, ask: Callable[[], Awaitable[T]]) -> T:
        now = asyncio.get_running_loop().time
        if self._known is None or now() - self._known[0] >= _FRESH_FOR_S:
            value = await ask()
            self._known = now(), value
        return self._known[1]
