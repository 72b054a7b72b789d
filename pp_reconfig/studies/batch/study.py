"""`batch`: one study on many grids, or with many seeds."""

import inspect
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache, partial
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.io.disk import PathLike
from pp_reconfig.answers.options import check_options
from pp_reconfig.model.errors import InputError, ReconfigError, ReconfigWarning, counted, suggestion
from pp_reconfig.model.options import check_choice, check_number
from pp_reconfig.reactive import methods as reactive
from pp_reconfig.reconfiguration import methods as reconfiguration
from pp_reconfig.restoration import methods as restoration
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.runtime.interrupts import stopped_by_ctrl_c
from pp_reconfig.runtime.parallel import Workers, check_executor, spread
from pp_reconfig.studies.batch.grids import Grids, GridSource, as_sources
from pp_reconfig.studies.batch.journal import Journal, Row, digest
from pp_reconfig.studies.common.demand import NamedDemand
from pp_reconfig.studies.common.result import Findings, plain
from pp_reconfig.studies.reactive.study import dispatch_reactive
from pp_reconfig.studies.reconfigure.study import reconfigure
from pp_reconfig.studies.reliability import study as reliability
from pp_reconfig.studies.restore.study import restore
from pp_reconfig.studies.schedule.study import schedule

STUDIES: dict[str, Callable[..., Findings]] = {
    "reconfigure": reconfigure,
    "schedule": schedule,
    "restore": restore,
    "dispatch_reactive": dispatch_reactive,
    "assess_reliability": reliability.assess_reliability,
}
_METHODS = dict.fromkeys(STUDIES, reconfiguration.METHODS)
_METHODS |= {"restore": restoration.METHODS, "dispatch_reactive": reactive.METHODS}
_METHODS |= {"assess_reliability": reliability.METHODS}
NOT_RUN = "Not run: the batch was stopped by Ctrl-C."

_CRASHED = "The worker process ended each time that it ran this grid. It may have run out of memory."
_FEW_GRIDS = 16  # up to this many, every worker holds them all, so that one grid's seeds can run side by side

RunKey = tuple[int, int]  # a grid's place, and a seed


def batch(
    grids: Grids,
    *,
    study: str = "reconfigure",
    seeds: Iterable[int] = (0,),
    executor: Workers = None,
    resume: PathLike | None = None,
    encoding: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Run a study for each grid and seed. Returns a row for each, in which a failure is an `error`.

    Args:
        grids: Grids, or the paths of their files: one, a list, or a dict by name.
        study: "reconfigure", "schedule", "restore", "dispatch_reactive" or "assess_reliability".
        seeds: Each grid is studied with each of these.
        executor: A `concurrent.futures.Executor` or a Dask client. Without one, the local cores do the work.
        resume: A file that notes each finished run. What it holds for the same grid and options is not redone.
        encoding: That of grid files which are not UTF-8, as in `read`.
        options: Go to the study, such as `method`, `limits` or `time_limit_s`. A `demand` may also be "day" or
            "controllers", which gives each grid its `Demand.typical_day` or `Demand.from_controllers`.
    """
    check_executor(executor)
    if isinstance(options.get("demand"), str):
        options["demand"] = NamedDemand(options["demand"])
    _check_options(study, options, is_resumable=resume is not None)
    seeds = _as_seeds(seeds)
    sources = as_sources(grids, encoding)
    book = _Rows(sources, seeds, resume, (study, options))
    plan, jobs = _plan(study, options, sources, book.missing())
    budget = Budget()
    with stopped_by_ctrl_c(budget), warnings.catch_warnings():
        spread(
            _run,
            plan,
            jobs,
            executor=executor,
            budget=budget,
            text="Running the batch",
            processes=True,
            on_finish=lambda place, rows: book.note(jobs[place], rows),
            on_crash=lambda job: [{"error": _CRASHED}] * len(job.seeds),
        )
    table = book.table()
    if not table.feasible.all():
        warnings.warn(f"{tally(table)} See the columns feasible and error.", ReconfigWarning, stacklevel=2)
    return table


def tally(table: pd.DataFrame) -> str:
    """`12 runs: 10 feasible, 2 with an error.`"""
    failed = table.error.notna()
    stopped = table.error == NOT_RUN
    kinds = {
        "feasible": table.feasible,
        "not feasible": ~table.feasible & ~failed,
        "with an error": failed & ~stopped,
        "not run": stopped,
    }
    counts = ", ".join(f"{rows.sum():,} {kind}" for kind, rows in kinds.items() if rows.any())
    return f"{counted(len(table), 'run')}: {counts}."


class _Job(NamedTuple):
    """The runs of one grid that go to one worker."""

    place: int
    seeds: list[int]
    source: GridSource | None  # None if the plan holds it


@dataclass(frozen=True)
class _BatchSetup:
    """What every worker is sent, once."""

    study: str
    options: dict[str, Any]
    sources: dict[int, GridSource]
    opened: dict[int, Grid] = field(default_factory=dict)

    def grid(self, job: _Job) -> Grid:
        if job.source is not None:
            return job.source.open()
        if job.place not in self.opened:
            self.opened[job.place] = self.sources[job.place].open()
        return self.opened[job.place]

    def options_for(self, grid: Grid) -> dict[str, Any]:
        demand = self.options.get("demand")
        return self.options | ({"demand": demand.of(grid)} if isinstance(demand, NamedDemand) else {})


def _plan(
    study: str, options: dict[str, Any], sources: list[GridSource], missing: dict[int, list[int]]
) -> tuple[_BatchSetup, list[_Job]]:
    """Many grids travel each with its seeds, to one worker. A few with several seeds go to every worker."""
    if len(missing) > _FEW_GRIDS or all(len(seeds) == 1 for seeds in missing.values()):
        return _BatchSetup(study, options, {}), [
            _Job(place, seeds, sources[place]) for place, seeds in missing.items()
        ]
    jobs = [_Job(place, [seed], None) for place, seeds in missing.items() for seed in seeds]
    return _BatchSetup(study, options, {place: sources[place] for place in missing}), jobs


def _run(plan: _BatchSetup, job: _Job) -> list[Row]:
    grid = cache(partial(plan.grid, job))
    return [_attempt(plan, grid, seed) for seed in job.seeds]


def _attempt(plan: _BatchSetup, grid: Callable[[], Grid], seed: int) -> Row:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReconfigWarning)
            return _row(STUDIES[plan.study](grid(), seed=seed, **plan.options_for(grid())))
    except ReconfigError as error:
        return {"error": str(error)}
    except Exception as error:  # whatever one grid brings about, the others go on
        return {"error": f"{type(error).__name__}: {error}"}


def _row(result: Findings) -> Row:
    """The figures of a result, and what it switches."""
    content = result._public()
    row: Row = {"feasible": result.feasible} | {
        name: value for name, value in content.items() if isinstance(value, Real)
    }
    row["violations"] = len(result.violations)
    if (operations := content.get("operations")) is not None:
        row["operations"] = len(operations)
        for action in () if "step" in operations else ("close", "open"):  # a schedule's need their steps
            row[action] = operations["index"][operations.action == action].tolist()
    return plain(row | {"notes": " ".join(result.notes)})


class _Rows:
    """The rows so far, and the journal that keeps them."""

    def __init__(
        self, sources: list[GridSource], seeds: list[int], resume: PathLike | None, settings: object
    ) -> None:
        self._names = [source.name for source in sources]
        self._seeds = seeds
        self._journal = None if resume is None else Journal(resume)
        self._rows: dict[RunKey, Row] = {}
        if self._journal:
            common = digest(settings)
            self._keys = [digest((common, source.identity())) for source in sources]
            stored = self._journal.rows
            self._rows = {run: stored[key] for run in self._runs() if (key := self._key(run)) in stored}

    def missing(self) -> dict[int, list[int]]:
        """The seeds that are still to run, by the grid's place."""
        missing: dict[int, list[int]] = {}
        for place, seed in self._runs():
            if (place, seed) not in self._rows:
                missing.setdefault(place, []).append(seed)
        return missing

    def note(self, job: _Job, rows: list[Row]) -> None:
        """An error is not stored: its cause may be gone by the next time."""
        for seed, row in zip(job.seeds, rows, strict=True):
            self._rows[job.place, seed] = row
            if self._journal and "error" not in row:
                self._journal.add(self._key((job.place, seed)), row)

    def table(self) -> pd.DataFrame:
        rows = [self._rows.get(run, {"error": NOT_RUN}) for run in self._runs()]
        table = pd.DataFrame(
            {"grid": self._names[place], "seed": seed, "feasible": False} | row
            for (place, seed), row in zip(self._runs(), rows, strict=True)
        )
        last = ["operations", "close", "open", "violations", "notes"]
        first = [column for column in table if column not in (*last, "error")]
        table = table.reindex(columns=[*first, *(column for column in last if column in table), "error"])
        counts = {column: "Int64" for column in ("operations", "violations") if column in table}
        return table.astype(counts | {"error": object})

    def _runs(self) -> list[RunKey]:
        return [(place, seed) for place in range(len(self._names)) for seed in self._seeds]

    def _key(self, run: RunKey) -> str:
        return f"{self._keys[run[0]]}-{run[1]}"


def _as_seeds(seeds: Iterable[int]) -> list[int]:
    listed = list(seeds) if isinstance(seeds, Iterable) else []
    if not listed:
        raise InputError(f"seeds is {seeds!r}. Give some whole numbers, such as range(10).")
    for seed in listed:
        check_number("A seed", seed, whole=True)
    return list(dict.fromkeys(map(int, listed)))


def _check_options(study: str, options: dict[str, Any], *, is_resumable: bool) -> None:
    """A bad option is one error now, and not one in every row."""
    check_choice("study", study, tuple(STUDIES))
    function = STUDIES[study]
    signature = inspect.signature(function)
    known = [name for name in signature.parameters if name not in ("grid", "seed")]
    for name, value in options.items():
        if name not in known:
            raise InputError(
                f"{name} is not an option of {study} in a batch. {suggestion(name, [*known, 'seeds'])}"
            )
        if is_resumable and callable(value):
            raise InputError(
                f"{name} is a function, so resume could not tell when it changes. Leave out one of the two."
            )
    for name in known:
        if signature.parameters[name].default is inspect.Parameter.empty and name not in options:
            raise InputError(f"{study} needs the option {name}. Add it.")
    if isinstance(demand := options.get("demand"), NamedDemand):
        options = options | {"demand": demand.stand_in()}
    check_options(_METHODS[study], **options)
