"""A result's summary, as a notebook shows it."""

from html import escape

from swingbid.errors import InputError
from swingbid.records.result import Result
from swingbid.records.salvage import Salvaged
from swingbid.reports.heading import about, facts, name_of, outcome_of
from swingbid.reports.html.pieces import fill
from swingbid.reports.html.summary import sections_of


def summary_of(result: Result) -> str:
    """Return the top of the run's report, in a style that keeps to itself."""
    try:
        run = Salvaged(result)
        sections = sections_of(run)
    except InputError as error:  # its folder has gone, say
        return f"<pre>{escape(f'{result!r}: {error}')}</pre>"
    return fill(
        "notebook.html",
        title=escape(f"{name_of(run)}: {outcome_of(run)}"),
        about="<br>".join(map(escape, [*about(run), *facts(run)])),
        body=sections["warnings"] + sections["summary"],
    )
