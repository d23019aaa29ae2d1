"""Where the templates are, and the Jinja set-up. Its delimiters keep clear of LaTeX's braces."""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from symq.algebra.implicit import FixedPoint
from symq.algebra.roots import Root
from symq.report.results import defining_side


def shipped(folder: str) -> Path:
    """`templates` or `derivations`: inside the installed package, or at the top of a checkout."""
    package = Path(__file__).resolve().parent.parent
    installed = package / "data" / folder
    return installed if installed.is_dir() else package.parent / folder


@jinja2.pass_context
def _printed(context: jinja2.runtime.Context, value: Any) -> Any:
    return context["pen"].print(value)


@cache
def environment() -> jinja2.Environment:
    """Every `<< value >>` goes through the `pen` of the context, which escapes text and prints expressions."""
    jinja = jinja2.Environment(
        loader=jinja2.FileSystemLoader(shipped("templates")),
        block_start_string="<%",
        block_end_string="%>",
        variable_start_string="<<",
        variable_end_string=">>",
        comment_start_string="<#",
        comment_end_string="#>",
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
        finalize=_printed,
    )
    jinja.tests["root"] = lambda expr: isinstance(expr, Root)
    jinja.tests["fixed_point"] = lambda expr: isinstance(expr, FixedPoint)
    jinja.globals["defining_side"] = defining_side
    return jinja
