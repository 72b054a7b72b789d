"""What mkdocstrings needs to read the package without importing it: a MkDocs hook, and a Griffe extension."""

import re
import shutil
import tempfile
import tomllib
from pathlib import Path
from typing import Any

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority

ROOT = Path(__file__).parents[2]
_AS_USERS_KNOW_THEM = {
    "Profiles": "Demand",
    "Grid": "pandapowerNet | dict",
    "Grids": "pandapowerNet | dict | Path | list | Mapping",
    "Named": "tuple[str, int | str]",
    "PathLike": "str | Path",
    "RestoreMethod": "str | Auto | Enumerate | AntColony",
    "UserCheck": "Callable",
    "Workers": "Executor | Client | None",
    "Classes": "str | Mapping | pd.Series | pd.DataFrame",
    "Key": "tuple[str, str]",
}
_assembled = tempfile.TemporaryDirectory()


@event_priority(100)
def on_config(config: MkDocsConfig) -> None:
    """Put the package together as it is installed, since `adapters` and `cases` lie beside it here."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    for package, folder in project["tool"]["setuptools"]["package-dir"].items():
        target = Path(_assembled.name, *package.split("."))
        shutil.copytree(
            ROOT / folder, target, ignore=shutil.ignore_patterns("__pycache__", "data"), dirs_exist_ok=True
        )
    config.plugins["mkdocstrings"].config.handlers["python"]["paths"] = [_assembled.name]
    config.site_name = f"{project['project']['name']} {project['project']['version']}"


class ForUsers(griffe.Extension):
    """Spells out the internal names of types."""

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        for parameter in func.parameters:
            parameter.annotation = _spelt_out(parameter.annotation)
        func.returns = _spelt_out(func.returns)


def _spelt_out(annotation: Any) -> Any:
    text = re.sub(r"\w+", lambda name: _AS_USERS_KNOW_THEM.get(name[0], name[0]), str(annotation))
    return annotation if text == str(annotation) else text
