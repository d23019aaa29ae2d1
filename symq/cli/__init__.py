"""The command line. Only `commands` imports SymPy, and only once a command runs."""

import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from symq import limits
from symq.errors import SymqError

app = typer.Typer(
    help="Closed forms, derivations and proofs for queues and Markov chains.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Paths = Annotated[
    list[str], typer.Argument(metavar="PATH...", help="Model files, folders of them, or Kendall strings.")
]
Get = Annotated[list[str] | None, typer.Option("--get", metavar="QUERY", help="What to derive, such as 'E(L)'.")]
Set = Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Bind a name before deriving.")]
At = Annotated[list[str] | None, typer.Option("--at", metavar="NAME=VALUE", help="Evaluate the derived formulas here.")]
Method = Annotated[str | None, typer.Option("--method", metavar="NAME", help="Force a method.")]
Jobs = Annotated[
    int | None, typer.Option("--jobs", "-j", min=1, metavar="N", help="Processes; one per core by default.")
]
Timeout = Annotated[
    float | None, typer.Option("--timeout", min=0.001, metavar="SECONDS", help="Time for each claim or link.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"symq {version('symq')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def solve(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A model file, or a Kendall string such as M/M/c.")],
    get: Get = None,
    set_: Set = None,
    at: At = None,
    method: Method = None,
    steps: Annotated[bool, typer.Option("--steps", help="Print the working.")] = False,
    json: Json = False,
) -> None:
    """Derive formulas for a model. With no --get: stability, the distribution and the usual means."""
    from symq.cli import commands

    _run(lambda: commands.solve(model, get or [], set_ or [], at or [], method, steps=steps, as_json=json))


@app.command()
def check(paths: Paths, jobs: Jobs = None, timeout: Timeout = None, json: Json = False) -> None:
    """Judge the claims in model files. The status is 1 if one does not get its expected verdict."""
    from symq.cli import judging

    limits.SECONDS = timeout or limits.SECONDS
    _run(lambda: judging.check(paths, jobs, as_json=json))


@app.command()
def audit(
    document: Annotated[str, typer.Argument(metavar="DOCUMENT", help="A LaTeX or Markdown file.")],
    model: Annotated[
        str | None, typer.Option("--model", metavar="MODEL", help="What symbols such as p_n and E[L] speak of.")
    ] = None,
    timeout: Timeout = None,
    json: Json = False,
) -> None:
    """Judge each step of each formula in a document. The status is 1 if one is refuted."""
    from symq.cli import judging

    limits.SECONDS = timeout or limits.SECONDS
    _run(lambda: judging.audit(document, model, as_json=json))


@app.command()
def report(
    paths: Paths,
    output: Annotated[str | None, typer.Option("-o", "--output", metavar="OUT", help="A .tex or .pdf file.")] = None,
    get: Get = None,
    set_: Set = None,
    at: At = None,
    method: Method = None,
    errata: Annotated[bool, typer.Option("--errata", help="Only a Markdown table of the refuted claims.")] = False,
    jobs: Jobs = None,
) -> None:
    """Write the models, their derivations, results and verdicts as a document."""
    from symq.cli import commands, judging

    if errata:
        _run(lambda: judging.list_errata(paths, output, jobs))
    if output is None:
        raise typer.BadParameter("say where the document goes, as in -o notes.pdf", param_hint="--output")
    _run(lambda: commands.report(paths, output, get or [], set_ or [], at or [], method, jobs))


def _run(command: Callable[[], int]) -> None:
    try:
        status = command()
    except SymqError as error:
        print(f"symq: {error}", file=sys.stderr)
        status = error.status
    except (RecursionError, MemoryError):
        print(
            "symq: the problem is too large: it reached the limit of Python's stack or of the memory", file=sys.stderr
        )
        status = 3
    except BrokenPipeError:
        raise
    except Exception as error:
        print(f"symq: no result, because of a fault in symq ({type(error).__name__}: {error})", file=sys.stderr)
        status = 3
    raise typer.Exit(status)


def main() -> None:
    sys.set_int_max_str_digits(0)
    sys.setrecursionlimit(5000)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8")
    app(prog_name="symq")
