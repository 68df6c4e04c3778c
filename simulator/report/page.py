"""Puts the content, plotly.js and the page's own style and script into one file."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from pathlib import Path

import jinja2
from markupsafe import Markup

from fairbeam.simulator.analysis.classes import TARGET, check_target
from fairbeam.simulator.report.content import Content
from fairbeam.simulator.report.gathering import gather
from fairbeam.simulator.results.files import write_text
from fairbeam.simulator.results.folder import REPORT
from fairbeam.simulator.results.loading import Results
from fairbeam.simulator.results.study_folder import is_foreign_report
from fairbeam.simulator.scenario.callers import option

_MOST_ROWS = 600


def write_report(
    results: Results | str | Path,
    out: str | Path | None = None,
    *,
    force: bool = False,
    availability: float = TARGET,
) -> Path:
    """Write the report of a run or a study as one HTML page. No plugin is imported.

    Parameters
    ----------
    results : Results or folder
        A run's results, or the folder of a run or a study.
    out : str or Path, optional
        The file to write. By default, report.html in the folder.
    force : bool
        Replace the file even if it is not an earlier report.
    availability : float
        The link availability, from 0 to 1, that each class's terminals are held to.

    Returns
    -------
    Path
        The file that was written.
    """
    if not isinstance(results, Results | str | Path):
        raise ValueError("give a run's results or a folder; for a study's report, run it with out=")
    source = results if isinstance(results, Results) else Path(results)
    return report_with_answer(source, out, force=force, availability=availability)[0]


def report_with_answer(
    source: Results | Path, out: str | Path | None, *, force: bool, availability: float
) -> tuple[Path, Content]:
    check_target(availability)
    folder = source.folder if isinstance(source, Results) else source
    if out is None:
        if folder is None:
            raise ValueError('these results have no folder; name a file, as in out="report.html"')
        out = folder / REPORT
    path = Path(out)
    if path.is_dir():
        raise ValueError(f"{path} is a folder; name a file, such as {path / REPORT}")
    if is_foreign_report(path) and not force:
        raise ValueError(
            f"{path} is not a report; add {option('force', True)} to replace it, "
            f"or choose another {option('out')}"
        )
    with explaining_damage(folder):
        content = gather(source, availability)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_text(path, _render(content))
    return path, content


@contextmanager
def explaining_damage(folder: Path | None) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, IndexError, AttributeError) as error:
        raise ValueError(
            f"{folder} is damaged: its files are not as fairbeam wrote them ({type(error).__name__}: {error})"
        ) from error


def _render(content: Content) -> str:
    from plotly.offline import get_plotlyjs

    def asset(name: str) -> str:
        return resources.files(__package__).joinpath(name).read_text("utf-8")

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = environment.from_string(asset("page.html")).render(
        page=content,
        most_rows=_MOST_ROWS,
        css=Markup(asset("page.css")),
        script=Markup(asset("page.js")),
        plotly=Markup(get_plotlyjs()),
    )
    return page.encode(errors="replace").decode()
