"""A progress bar, and Ctrl-C as a request to stop with the best answer so far."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from pp_reconfig.runtime.budget import Monitor, monitored


class _Terminal(Monitor):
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
