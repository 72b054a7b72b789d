"""Printing, a progress bar, and Ctrl-C as a request to stop with the best answer so far."""

import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from pp_reconfig.model.errors import InputError
from pp_reconfig.runtime.budget import Monitor, monitored


def allow_any_name() -> None:
    """Windows redirects in a code page that lacks most letters, so a redirect gets UTF-8 unless the user chose.

    Elsewhere, a letter that cannot be shown is printed as its escape.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_free = not stream.isatty() and not os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding="utf-8" if is_free else None, errors="backslashreplace")


def show(text: str) -> None:
    """Print now, so that a full disk behind a redirect is noticed while it can be reported."""
    try:
        print(text, flush=True)
    except OSError as error:
        _discard(sys.stdout)
        if isinstance(error, BrokenPipeError):
            raise
        raise InputError(f"The summary cannot be printed ({error.strerror}).") from error


def complain(message: object) -> None:
    try:
        print(f"pp-reconfig: {message}", file=sys.stderr, flush=True)
    except OSError:
        _discard(sys.stderr)


def _discard(stream: TextIO) -> None:
    """Python flushes once more as it ends, and would print a second error and change the exit code."""
    with suppress(OSError), open(os.devnull, "w") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())


class _Terminal(Monitor):
    """Watches the searches of a command."""

    def __init__(self) -> None:
        from tqdm import tqdm

        # disable=None draws on a terminal only, and the delay keeps quick work quiet.
        layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed}"
        self.bar = tqdm(total=1.0, bar_format=layout, disable=None, delay=0.5, leave=False, miniters=0)

    def progress(self, fraction: float, text: str) -> None:
        self.bar.set_description_str(text, refresh=False)
        self.bar.update(min(fraction, 1.0) - self.bar.n)

    def interrupt(self, *_: object) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True
        print("\nStopping with the best answer so far. Press Ctrl-C again to quit.", file=sys.stderr)


@contextmanager
def on_terminal() -> Iterator[None]:
    """Watch the studies that run inside the block."""
    terminal = _Terminal()
    owns_signals = threading.current_thread() is threading.main_thread()
    previous = signal.signal(signal.SIGINT, terminal.interrupt) if owns_signals else None
    try:
        with monitored(terminal):
            yield
    finally:
        terminal.bar.close()
        if owns_signals:
            signal.signal(signal.SIGINT, previous)
