"""What a run shows while it lasts."""

import sys
import time
import warnings


class Watcher:
    """Draws a progress bar in terminals and notebooks, or as `shown` says."""

    def __init__(self, shown: bool | None) -> None:
        in_view = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._shown = in_view if shown is None else shown
        self._began = time.monotonic()
        self._width = 0

    def __enter__(self) -> "Watcher":
        return self

    def __exit__(self, *_: object) -> None:
        if self._width > 0:
            self._draw(" " * self._width + "\r")

    def progress(self, fraction: float) -> None:
        if self._shown and fraction > 0:
            left = (time.monotonic() - self._began) * (1 - fraction) / fraction
            line = f"[{'#' * int(30 * fraction):.<30}] {fraction:4.0%}, {left:.0f} s left"
            self._width = max(self._width, len(line))
            self._draw(line.ljust(self._width))

    def notice(self, message: str) -> None:
        if self._shown:
            self._draw(message.ljust(self._width) + "\n")

    def warning(self, message: str) -> None:
        # The frames between are this one, the one that runs the command, and the public function.
        warnings.warn(message, RuntimeWarning, stacklevel=4)

    def _draw(self, line: str) -> None:
        print("\r" + line, end="", file=sys.stderr, flush=True)
