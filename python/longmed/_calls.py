"""The package's calls."""

from __future__ import annotations

import io
import os
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from . import _native, _study, _swaps, _tables
from ._messages import LongmedError, Note, call, read_notes, warn
from ._result import Result, Text

if TYPE_CHECKING:
    import pandas


def fit(
    data: _tables.Data | None,
    study: _study.Study,
    *,
    threads: int | None = None,
    out: str | os.PathLike[str] | None = None,
    swap: _swaps.Swaps | None = None,
    run_commands: bool = False,
    overwrite: bool = False,
) -> Result:
    """Analyses the data as the study says. It lets other threads run, and stops on Ctrl-C.

    `data` is a pandas, polars or Arrow table, a polars LazyFrame, the path of a data file, or `None` for the file that the
    study names. `study` is the path of a study file, its text, or a dict with the same tables. `threads` changes no result.

    With `out` it writes that folder as `longmed run` does, and skips the stages that are up to date. Without it no file
    remains. `overwrite` lets it replace files there that longmed did not write.

    `swap` maps a stage's name to what replaces it: a table, the path of one, or a function that makes one from the prepared
    data. The commands of the study's own `[stages]` run only under `run_commands`.

    Raises `InputError` for a fault in the data or the study, and issues a `LongmedWarning` for each warning.
    """
    if threads is not None and not 1 <= threads <= 4096:
        raise ValueError(f"threads is {threads}, but it must be from 1 to 4096")

    rows, text = _tables.source(data), _study.source(study)
    if out is None and not swap and not _native.has_stages(rows, text):
        result = Result(call(_native.fit, rows, text, threads))
        warn(result.notes)
        return result

    with tempfile.TemporaryDirectory(prefix="longmed-", ignore_cleanup_errors=True) as scratch:
        folder = os.path.join(scratch, "out") if out is None else os.path.expanduser(out)
        replacements = _swaps.Replacements(swap or {}, Path(scratch))
        settings: _native.Settings = {
            "out": folder,
            "swaps": replacements.native,
            "run_commands": run_commands,
            "overwrite": overwrite,
            "threads": threads,
        }
        try:
            of_files = read_notes(call(_native.run, rows, text, settings))
        except LongmedError:
            if replacements.errors:
                raise replacements.errors[0] from None
            raise
        finally:
            replacements.is_over = True

        result = Result(call(_native.load, folder))
        if out is None:
            result._read_rows()

    result.notes += of_files
    warn(result.notes)
    return result


def load(out: str | os.PathLike[str]) -> Result:
    """Opens the folder of a finished run, whether Python, R, Make or a cluster made it. It computes nothing.

    Raises `InputError` if the results are missing or have been edited, and issues the run's warnings again.
    """
    result = Result(call(_native.load, os.path.expanduser(out)))
    warn(result.notes)
    return result


@dataclass(frozen=True, repr=False)
class Checked:
    """A study without faults: the sample, the variables and the models as `text`, and what can be said without fitting."""

    text: str
    notes: list[Note]

    def __repr__(self) -> str:
        return "\n".join([self.text, *(f"{note.severity}: {note}" for note in self.notes)])


def check(data: _tables.Data | None, study: _study.Study, *, coefficients: bool = False) -> Checked:
    """Checks a study against its data without fitting it. `coefficients` also names each model's coefficients."""
    text, notes = call(_native.check, _tables.source(data), _study.source(study), coefficients)
    checked = Checked(text, read_notes(notes))
    warn(checked.notes)
    return checked


def init(
    data: _tables.Data,
    *,
    exposure: str | None = None,
    mediator: str | Iterable[str] | None = None,
    outcome: str | None = None,
    baseline: str | Iterable[str] | None = None,
    **flags: str | float | bool | Iterable[str | float] | None,
) -> str:
    """Drafts a study for the data, as TOML text. Read it before you fit it: only you can say what the confounders are.

    Every flag of `longmed init` is a keyword, such as `trial=True` or `baseline_wave=0`. `baseline=[]` means no confounders.
    """
    given = {"exposure": exposure, "mediator": mediator, "outcome": outcome, "baseline": baseline, **flags}
    arguments: list[str] = []

    for name, value in given.items():
        flag = "--" + name.replace("_", "-")
        if value is None or isinstance(value, bool):
            arguments += [flag] if value else []
        elif isinstance(value, str) or not isinstance(value, Iterable):
            arguments.append(f"{flag}={value}")
        else:
            items = list(value)
            arguments += [f"{flag}={item}" for item in (items or ([""] if name == "baseline" else []))]

    text, doubts = call(_native.init, _tables.source(data), arguments)
    warn(read_notes(doubts))
    return Text(text)


class Simulated(NamedTuple):
    """A simulated cohort, the text of a study for it, and its true effects."""

    data: pandas.DataFrame
    study: str
    truth: pandas.DataFrame


def simulate(
    scenario: str = "paper", *, subjects: int | None = None, waves: int | None = None, seed: int = 1
) -> Simulated:
    """Draws the cohort that `longmed simulate` writes with the same arguments."""
    import pandas

    for name, number in {"subjects": subjects, "waves": waves, "seed": seed}.items():
        if number is not None and not 0 <= number < 2**64:
            raise ValueError(f"{name} is {number}, but it must be a whole number that is not negative")

    data, study, truth = call(_native.simulate, scenario, subjects, waves, seed)
    # The default engine of older versions of pandas loses the last digit of some numbers.
    return Simulated(
        pandas.read_csv(io.BytesIO(data), engine="pyarrow"),
        Text(study),
        pandas.read_csv(io.BytesIO(truth.encode()), engine="pyarrow"),
    )
