"""A progress bar on a terminal, and occasional plain lines elsewhere."""

import sys
from time import monotonic
from typing import Any

from tqdm import tqdm

_FIRST_LINE_SECONDS, _LONGEST_SILENCE_SECONDS = 2.0, 300.0


class Progress:
    def __init__(self, t: float, t_end: float) -> None:
        self._t_end = t_end
        self._state: tuple[float, float, float] | None = None
        self._began = monotonic()
        self._shown = (self._began, t)
        self._speed = 0.0  # simulated time in a second
        self._bar: Any = None
        if sys.stderr.isatty():
            self._bar = tqdm(
                total=t_end,
                initial=t,
                bar_format="{percentage:3.0f}%|{bar}| {desc}",
                dynamic_ncols=True,
            )
        self._pause = _FIRST_LINE_SECONDS if self._bar is None else 0.1

    def update(self, t: float, tau: float, energy: float) -> None:
        self._state = (t, tau, energy)
        now, (then, t_then) = monotonic(), self._shown
        if now - then < self._pause:
            return
        # Steps lengthen as a run goes on, so only the last few seconds foretell the rest.
        weight = min((now - then) / min(3.0, now - self._began), 1.0)
        self._speed += weight * ((t - t_then) / (now - then) - self._speed)
        self._shown = (now, t)
        self._show((self._t_end - t) / self._speed)
        if self._bar is None:
            self._pause = min(1.5 * self._pause, _LONGEST_SILENCE_SECONDS)

    def close(self) -> None:
        if self._state:
            self._show(0 if self._state[0] == self._t_end else None)
        if self._bar is not None:
            self._bar.close()

    def _show(self, seconds_left: float | None) -> None:
        assert self._state
        t, tau, energy = self._state
        known = seconds_left is not None and seconds_left < 1e7
        left = tqdm.format_interval(seconds_left or 0) if known else "?"
        text = f"t = {t:.4g}/{self._t_end:g}  tau = {tau:.2e}  energy = {energy:.6g}  {left} left"
        if self._bar is None:
            print(text, file=sys.stderr, flush=True)
        else:
            self._bar.n = t
            self._bar.set_description_str(text)
