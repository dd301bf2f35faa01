"""Ctrl-C that never leaves a level half accepted."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from types import FrameType


class Interrupts:
    """While `watching`, Ctrl-C acts at once, but inside `with interrupts:` only at its end."""

    def __init__(self) -> None:
        self._holding = False
        self._held: Callable[[], object] | None = None

    def __enter__(self) -> None:
        self._holding = True

    def __exit__(self, *_: object) -> None:
        self._holding = False
        if self._held:
            held, self._held = self._held, None
            held()

    @contextmanager
    def watching(self) -> Iterator[None]:
        usual = signal.getsignal(signal.SIGINT)
        if not callable(usual) or threading.current_thread() is not threading.main_thread():
            yield
            return

        def handle(number: int, frame: FrameType | None) -> None:
            if self._holding:
                self._held = partial(usual, number, frame)
            else:
                usual(number, frame)

        signal.signal(signal.SIGINT, handle)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)
