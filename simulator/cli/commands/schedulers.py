from typing import Annotated

import typer

from fairbeam.simulator.cli.console import print_rows


def command(
    check: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Try this scheduler on hard problems. Exits 1 if it fails one."),
    ] = None,
) -> None:
    """List the installed schedulers, or check one."""
    if check is None:
        _list_schedulers()
    elif not _passes_checks(check):
        raise typer.Exit(1)


def _list_schedulers() -> None:
    from fairbeam.schedulers import available
    from fairbeam.schedulers.registry import option_defaults

    rows = []
    for name, summary in available().items():
        rows.append((name, summary))
        try:
            defaults = option_defaults(name)
        except ValueError:
            continue  # Its summary already says that it is broken.
        if defaults:
            rows.append(("", "  options: " + ", ".join(f"{key}={value}" for key, value in defaults.items())))
    print_rows(rows)


def _passes_checks(name: str) -> bool:
    from fairbeam.schedulers.checks import check
    from fairbeam.simulator.engine.compiling import announcing_compilation

    with announcing_compilation():
        results = check(name)
    rows = []
    for result in results:
        rows.append(
            ("ok" if result.passed else "FAILED", f"{result.name}: {result.detail}".removesuffix(": "))
        )
        if not result.passed:
            rows += [("", line) for line in f"To repeat it: {result.repeat}".splitlines()]
    print_rows(rows)
    passed = sum(result.passed for result in results)
    print_rows([[f"{name} passed {passed} of {len(results)} checks."]])
    return passed == len(results)
