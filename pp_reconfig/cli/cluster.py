"""`--scheduler`, for the commands that do many runs."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pp_reconfig.model.errors import InputError, MissingExtraError

_PATIENCE_S = 10


def add_scheduler(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="run on the Dask cluster with this scheduler, such as tcp://127.0.0.1:8786 (default: the local cores)",
    )


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """The `executor` that `--scheduler` stands for: a Dask client, or None for the local cores."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise MissingExtraError.of("--scheduler", "dask", "dask[distributed]") from None
    try:
        client = Client(address, timeout=_PATIENCE_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler is {address!r}, but no Dask scheduler answers there: {error}. "
            "Give the address that `dask scheduler` prints."
        ) from None
    with client:
        if not client.nthreads():
            print("pp-reconfig: the scheduler has no workers yet. Waiting for one.", file=sys.stderr)
        yield client
