"""A grid from a word on the command line."""

import inspect
from pathlib import Path

from pp_reconfig import cases
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.io.grids.grid_file import read
from pp_reconfig.model.errors import InputError, suggestion


def open_grid(word: str, encoding: str | None = None) -> Grid:
    """The file or folder of that name, else the bundled case, else the net in `pandapower.networks`."""
    if not word.isidentifier() or Path(word).exists():
        return read(word, encoding=encoding)
    if word in cases.names():
        return cases.load(word)
    import pandapower.networks

    makers = {name: value for name, value in vars(pandapower.networks).items() if _makes_a_net(name, value)}
    if word in makers:
        net = makers[word]()
        if isinstance(net, pandapower.pandapowerNet):
            return net
    raise InputError(
        f'"{word}" is not a file, a folder, a bundled case or a net in pandapower.networks. '
        + suggestion(word, [*cases.names(), *(name for name in makers if name != word)])
    )


def _makes_a_net(name: str, value: object) -> bool:
    if name.startswith("_") or not inspect.isfunction(value):
        return False
    required = [
        parameter
        for parameter in inspect.signature(value).parameters.values()
        if parameter.default is parameter.empty and parameter.kind is parameter.POSITIONAL_OR_KEYWORD
    ]
    return value.__module__.startswith("pandapower.networks") and not required
