"""Reads a sweep folder. Nothing here runs agent code, except running a row again."""

import hashlib
import tomllib
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from swingbid import __version__
from swingbid.config.scenario import Recipe
from swingbid.errors import WARNING, InputError
from swingbid.plugins.attachments import FOLDER, Attachments
from swingbid.plugins.capture import stand_ins
from swingbid.readers.text import read_bytes
from swingbid.records.folder import SCENARIO, check_format, is_marked, read_json
from swingbid.records.result import Result, draw
from swingbid.schema.keys import Tree
from swingbid.studies.sweep.journal import Journal
from swingbid.studies.sweep.plan import Axis, Plan, check_size, scenario_at

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

MANIFEST, MARGINS = "sweep.toml", "margin.json"
CSV, PARQUET, STANDINGS = "results.csv", "results.parquet", "standings.csv"
MARK = "# The plan of a swingbid sweep.\n"


class Sweep:
    """A sweep's ``name``, its varied ``keys``, and its ``rows``, each a dict as in results.csv.

    ``runs`` is the number of rows once it is finished. ``folder`` is None if it was not kept.
    """

    def __init__(self, folder: Path, plan: Plan, recipe: Recipe | None = None) -> None:
        self.folder: Path | None = folder
        self.name, self.keys, self.runs = plan.name, [axis.key for axis in plan.axes], plan.runs
        self._plan, self._journal = plan, Journal(folder, plan)
        self._margins = read_json(folder / MARGINS) if (folder / MARGINS).exists() else None
        self._recipe = recipe

    def __repr__(self) -> str:
        return f"<Sweep of {self.name}: {self._journal.done} of {self.runs} runs>"

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """Yield the rows one at a time, for a table too large to hold."""
        return iter(self.rows) if "rows" in vars(self) else self._journal.rows()

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """The finished rows, in order. An empty cell is None."""
        return list(self._journal.rows())

    def to_pandas(self) -> "pandas.DataFrame":
        """Return the table as a DataFrame."""
        import pandas

        return pandas.DataFrame(self, columns=list(self._journal.columns()))

    def plot(
        self, path: str | PathLike[str] | None = None, columns: Iterable[str] = ()
    ) -> "Figure":
        """Draw curves of ``columns`` for one key, or a stability map and theirs for two or more."""
        return draw("sweep", path, self, columns)

    def rerun(
        self,
        row: int,
        out: str | PathLike[str] | None = None,
        *,
        force: bool = False,
        classes: Iterable[type] = (),
        progress: Callable[[int, int], None] | None = None,
    ) -> Result:
        """Run a row again as ``swingbid.run`` does, with its log if there is an ``out``.

        ``classes`` stand in for those whose source could not be stored.
        """
        from swingbid.simulation import run

        if not 0 <= row < self.runs:
            raise InputError(f"row: there is no row {row}; they count from 0 to {self.runs - 1}")
        folder, settings = self._journal.path.parent, self._plan.settings(row)
        recipe = self._recipe or _stored_recipe(folder, classes)
        scenario = scenario_at(recipe, settings | {"record.log": True})
        if not self._recipe and (by := read_manifest(folder).get("swingbid")) != __version__:
            scenario.notes.append(
                f"{WARNING}swingbid {by} made the sweep, and this is {__version__}. This run "
                "differs from its row if a result was corrected since, or a derived gain changed."
            )
        return run(scenario, out, force=force, progress=progress)


def is_sweep(folder: str | PathLike[str]) -> bool:
    """Say whether a folder holds a sweep or a tournament, finished or not."""
    return is_marked(Path(folder, MANIFEST), MARK)


def open_sweep(folder: str | PathLike[str]) -> Sweep:
    """Return the sweep in a folder, with the rows that are finished."""
    path = Path(folder)
    manifest = read_manifest(path)
    try:
        axes = [Axis(**axis) for axis in manifest["axes"]]
        name, seeds, kind = manifest["name"], manifest["seeds"], manifest["kind"]
        plan = Plan(name, axes, seeds, manifest.get("generators"), kind)
        plan.cells(plan.runs - 1)
        check_size(plan.runs)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        raise InputError(f"{path / MANIFEST}: this file is damaged") from None
    return Sweep(path.absolute(), plan)


def read_manifest(folder: Path) -> Tree:
    """Return a folder's sweep.toml: the plan, and a digest for each file and class."""
    if not is_sweep(folder):
        cause = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder}: this is not the folder of a sweep: {cause}")
    try:
        manifest = tomllib.loads(read_bytes(folder / MANIFEST).decode())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{folder / MANIFEST}: this file is damaged: {error}") from None
    check_format(manifest.get("format"), folder / MANIFEST)
    return manifest


def _stored_recipe(folder: Path, classes: Iterable[type]) -> Recipe:
    manifest, files = read_manifest(folder), {}
    digests = manifest.get("files")
    if not (isinstance(digests, dict) and SCENARIO in digests):
        raise InputError(f"{folder / MANIFEST}: this file is damaged")
    for name, digest in digests.items():
        if name != SCENARIO and (not name.startswith(f"{FOLDER}/") or ".." in Path(name).parts):
            raise InputError(f"{folder / MANIFEST}: files: {name} is not in the sweep's folder")
        files[name] = read_bytes(folder / name)
        if file_digest(files[name]) != digest:
            raise InputError(
                f"{folder / name}: this has changed since the sweep; run the sweep's command "
                "again to restore it"
            )
    tree = tomllib.loads(files.pop(SCENARIO).decode())
    return Recipe(manifest["name"], tree, Attachments(files, stand_ins(classes)))


def file_digest(data: bytes) -> str:
    """Return what the manifest holds for a file."""
    return hashlib.sha256(data).hexdigest()
