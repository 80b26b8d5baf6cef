"""Tables and functions that replace stages, as the library takes them."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from . import _tables

if TYPE_CHECKING:
    import pandas

    from ._native import Replacement

Function: TypeAlias = "Callable[[pandas.DataFrame], _tables.Data]"
Swaps: TypeAlias = "Mapping[str, _tables.Data | Function]"

# The stem of the file that each stage writes.
OUTPUTS = {
    "prepare-data": "data",
    "fit-exposure": "exposure",
    "fit-mediators": "mediators",
    "fit-dropout": "dropout",
    "expand-weights": "weights",
    "impute-outcomes": "imputed",
    "fit-nem": "nem",
    "perturb-variance": "variance",
}


class Replacements:
    """The swaps of one run. Their tables are written to `scratch`, where they must stay until it ends."""

    def __init__(self, swaps: Swaps, scratch: Path) -> None:
        self.errors: list[BaseException] = []
        """What the functions have raised."""
        self.is_over = False
        """Whether the run has been given up, although the library may still be calling the functions."""
        self.native: list[tuple[str, Replacement]] = []

        for name, swap in swaps.items():
            stage = _stage(name)
            if any(stage == known for known, _ in self.native):
                raise ValueError(f"`swap` replaces {stage} twice. Keep one.")
            self.native.append((stage, self._replacement(stage, swap, scratch)))

    def _replacement(self, stage: str, swap: _tables.Data | Function, scratch: Path) -> Replacement:
        if isinstance(swap, (str, os.PathLike)):
            return os.path.expanduser(swap)
        if not callable(swap):
            path = scratch / f"{OUTPUTS[stage]}-from-python.parquet"
            _tables.write_parquet(swap, path)
            return os.fspath(path)

        if stage == "prepare-data":
            raise ValueError("a function is given the prepared data, so it cannot replace prepare-data. Give a table.")
        function = swap
        return getattr(function, "__name__", type(function).__name__), lambda out: self._call(function, stage, out)

    def _call(self, function: Function, stage: str, out: Path) -> None:
        import pandas

        try:
            if self.is_over:
                raise InterruptedError
            table = function(pandas.read_parquet(Path(out, "data.parquet")))
            _tables.write_parquet(table, Path(out, f"{OUTPUTS[stage]}.parquet"))
        except BaseException as error:
            self.errors.append(error)
            raise


def _stage(name: str) -> str:
    """A stage goes by its name, or by that of its file."""
    for stage, output in OUTPUTS.items():
        if name.replace("_", "-") in (stage, output):
            return stage
    raise ValueError(f"`swap` has {name!r}, which is no stage that a table can replace. They are {', '.join(OUTPUTS)}.")
