"""A progress bar on standard error, for runs that are long and watched."""

import multiprocessing
import sys
import threading
import time
from typing import Any, Self

_QUIET_SECONDS = 0.5
_terminal = threading.Lock()


class Progress:
    """Shows itself on a terminal once the work has proved slow. Only the outermost one draws."""

    def __init__(self, description: str, total: float) -> None:
        self._description, self._total, self._done = description, total, 0.0
        self._bar: Any = None

    def __enter__(self) -> Self:
        watched = sys.stderr is not None and sys.stderr.isatty() and not multiprocessing.parent_process()
        self._draws = watched and _terminal.acquire(blocking=False)
        self._started = time.monotonic()
        return self

    def advance(self, amount: float = 1, description: str | None = None) -> None:
        self._done += amount
        self._description = description or self._description
        if not self._draws or time.monotonic() - self._started < _QUIET_SECONDS:
            return
        if self._bar is None:
            self._open()
        self._bar.update(self._task, completed=self._done, description=self._description)

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()
        if self._draws:
            _terminal.release()

    def _open(self) -> None:
        from rich import console, progress

        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            console=console.Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task(self._description, total=self._total, completed=self._done)
        self._bar.start()
