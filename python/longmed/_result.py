"""The result of a fit."""

from __future__ import annotations

import html
import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _native
from ._messages import Note, call, read_notes, warn
from ._tables import frame

if TYPE_CHECKING:
    import pandas


class Result:
    """The effects, with everything needed to judge them. The tables have the columns of the command's files.

    Each part is made when it is first asked for. A result can be pickled, and then holds every part, the subjects' weights
    included.
    """

    notes: list[Note]
    """The notices and the warnings, the gravest first."""

    def __init__(self, fitted: _native.Fitted | _native.Finished) -> None:
        self._fitted = fitted
        self.notes = read_notes(fitted.notes())

    @cached_property
    def _packed(self) -> dict[str, list[_native.Packed]]:
        return dict(self._fitted.tables())

    @cached_property
    def effects(self) -> pandas.DataFrame:
        """effects.csv: a row for each wave, exposure, effect and scale."""
        return frame(self._packed["effects"])

    @cached_property
    def means(self) -> pandas.DataFrame:
        """means.csv: the mean outcome, or the cumulative incidence, for each pair (a, a*)."""
        return frame(self._packed["means"])

    @cached_property
    def tests(self) -> pandas.DataFrame:
        """tests.csv: the joint tests."""
        return frame(self._packed["tests"])

    @cached_property
    def coefficients(self) -> pandas.DataFrame:
        """coefficients.csv: the natural effect model."""
        return frame(self._packed["coefficients"])

    @cached_property
    def tables(self) -> dict[str, pandas.DataFrame]:
        """Every table of results by its file's name, such as "effects_by_mediator" or "cumulative_incidence"."""
        return {name: frame(columns) for name, columns in self._packed.items()}

    @cached_property
    def diagnostics(self) -> dict[str, pandas.DataFrame]:
        """The tables behind the report's checks, by their files' names, such as "balance" or "effective_size"."""
        return {name: frame(columns) for name, columns in self._fitted.diagnostics()}

    @cached_property
    def weights(self) -> pandas.DataFrame | None:
        """weights.parquet: the expanded table with its weights, or None if the estimator has no weights."""
        return _stacked(call(self._fitted.weights))

    @cached_property
    def imputed(self) -> pandas.DataFrame | None:
        """imputed.parquet: the imputed outcomes, or None if the estimator predicts none."""
        return _stacked(call(self._fitted.imputed))

    def _read_rows(self) -> tuple[pandas.DataFrame | None, ...]:
        """Reads the parts that need the run's folder."""
        return self.weights, self.imputed

    @cached_property
    def _summary(self) -> str:
        return self._fitted.summary()

    @cached_property
    def _page(self) -> str:
        return call(self._fitted.html)

    @cached_property
    def _document(self) -> tuple[bytes, str]:
        return call(self._fitted.docx)

    def summary(self) -> str:
        """The text that the command prints, with its warnings."""
        return Text(self._summary)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Writes the report as a page or as a Word document, as the name ends in .html or .docx. Returns its path."""
        path = Path(path).expanduser()
        if path.suffix.lower() == ".docx":
            content, notes = self._document
            warn(read_notes(notes))
        elif path.suffix.lower() in (".html", ".htm"):
            content = self._page.encode()
        else:
            raise ValueError(f"the report's name must end in .html or .docx, but it is {path}")

        call(_native.write, os.fspath(path), content)
        return path

    def __repr__(self) -> str:
        return self._summary

    def _repr_html_(self) -> str:
        """A notebook shows the report in a frame, which keeps the two style sheets apart."""
        style = "width: 100%; height: 40em; border: 1px solid #ccc; background: white; resize: vertical"
        return f'<iframe title="longmed report" sandbox style="{style}" srcdoc="{html.escape(self._page)}"></iframe>'

    def __getstate__(self) -> dict[str, Any]:
        for part in ("_packed", "diagnostics", "weights", "imputed", "_summary", "_page", "_document"):
            getattr(self, part)
        return {name: value for name, value in vars(self).items() if name != "_fitted"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Version 0.2.0 pickled one table of rows, and a flag that says which it is.
        if "_rows" in state:
            state["weights"] = state["_rows"] if state["_has_weights"] else None
            state["imputed"] = None if state["_has_weights"] else state["_rows"]
        vars(self).update(state)


def _stacked(parts: list[list[_native.Packed]] | None) -> pandas.DataFrame | None:
    import pandas

    return None if parts is None else pandas.concat([frame(part) for part in parts], ignore_index=True)


class Text(str):
    """Text that a prompt or a notebook shows as it is, and not in quotes."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str.__str__(self)
