"""A progress bar on standard error."""

import sys
import time

_WIDTH = 30
_QUIET_SECONDS, _REFRESH_SECONDS = 0.5, 0.1


class Progress:
    """By default it shows only on a terminal, and only once a run has proved long."""

    def __init__(self, total: float, shown: bool | None) -> None:
        self._total, self._done = total, 0.0
        self._shown = bool(sys.stderr and sys.stderr.isatty()) if shown is None else shown
        self._start = time.monotonic()
        self._due = self._start + (_QUIET_SECONDS if shown is None else 0.0)
        self._drawn = False

    def advance(self, amount: float) -> None:
        """Count some work as done."""
        self._done += amount
        if self._shown and time.monotonic() >= self._due:
            self._draw()

    def close(self) -> None:
        """Leave the bar as the run ended, and the cursor on a new line."""
        if self._drawn:
            self._draw()
            print(file=sys.stderr)

    def _draw(self) -> None:
        now, share = time.monotonic(), self._done / self._total
        left = round((now - self._start) * (1 - share) / share)
        bar = f"[{'#' * round(share * _WIDTH):<{_WIDTH}}] {share:4.0%}"
        print(
            f"\rsimulating {bar}  {left // 60}:{left % 60:02} left ",
            end="",
            file=sys.stderr,
            flush=True,
        )
        self._due, self._drawn = now + _REFRESH_SECONDS, True
