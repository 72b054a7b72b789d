"""`read` and `write`: grids on disk, by the ending of their name."""

from pathlib import Path

from pp_reconfig.adapters.grid import Grid, is_net
from pp_reconfig.adapters.io.disk import PathLike, reading, replacing
from pp_reconfig.adapters.io.oversize import check_grid_size
from pp_reconfig.adapters.io.text.text_file import check_encoding
from pp_reconfig.model.errors import InputError

_NET_ENDINGS = (".json", ".xlsx")
_CASE_ENDINGS = (".m", ".mat")


def read(path: PathLike, *, encoding: str | None = None) -> Grid:
    """Read a grid. Nothing in the file is ever executed or unpickled.

    pandapower's `.json` and `.xlsx` and a folder of feeder tables give a net. MATPOWER's `.m` and
    `.mat` give a case dict.

    Args:
        path: A file, or a folder of feeder tables.
        encoding: That of a text file which is not UTF-8 and has no byte-order mark, such as "cp1250".
    """
    check_encoding(encoding)
    with reading(path):
        return _read(Path(path), encoding)


def _read(source: Path, encoding: str | None) -> Grid:
    if not source.exists():
        raise InputError(f"{source}: there is no such file or folder. Check the path.")
    check_grid_size(source)
    if source.is_dir():
        from pp_reconfig.adapters.io.grids.feeder_tables import read_feeder

        return read_feeder(source, encoding)
    if source.suffix.lower() in _NET_ENDINGS:
        from pp_reconfig.adapters.io.grids.net_file import read_net

        return read_net(source, encoding)
    if source.suffix.lower() in _CASE_ENDINGS:
        from pp_reconfig.adapters.io.grids.case_file import read_case

        return read_case(source, encoding)
    if source.suffix.lower() in (".p", ".pkl", ".pickle"):
        raise InputError(f"{source}: a pickle can run code, so it is not opened. Save the net with to_json.")
    raise InputError(f"{source}: give a .json, .xlsx, .m or .mat file, or a folder of feeder tables.")


def write(grid: Grid, path: PathLike) -> None:
    """Write a net as `.json` or `.xlsx`, or a case dict as `.m` or `.mat`.

    An existing file is replaced only once the new one is complete.
    """
    check_ending(grid, Path(path))
    with replacing(path) as temporary:
        if is_net(grid):
            from pp_reconfig.adapters.io.grids.net_file import write_net

            write_net(grid, temporary)
        else:
            from pp_reconfig.adapters.io.grids.case_file import write_case

            write_case(grid, temporary)


def check_ending(grid: Grid, path: Path) -> None:
    """Refuse a file name that this kind of grid cannot be written to."""
    kind, endings = ("pandapower net", _NET_ENDINGS) if is_net(grid) else ("MATPOWER case", _CASE_ENDINGS)
    if path.suffix.lower() not in endings:
        raise InputError(f"{path}: a {kind} is written as {' or '.join(endings)}. Change the ending.")
