"""Write a report to disk, whole or not at all, and run TeX."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from symq.errors import InputError, Unsupported

_TEX_SECONDS = 600
INSTALL_TEX = (
    "install pdflatex (on Debian or Ubuntu: apt-get install texlive-latex-recommended texlive-pictures lmodern)"
)
SIGNATURE = "% Written by symq"


def check_target(path: Path) -> None:
    """Refuse an output path that cannot take a report, before any work is done."""
    if path.suffix.lower() not in (".tex", ".pdf", ".html"):
        raise InputError("the report's name must end in .tex, .pdf or .html", file=str(path))
    if path.is_dir():
        raise InputError("this is a folder", file=str(path))


def write_whole(path: Path, data: bytes) -> None:
    """Write beside the target and rename, so that a failure leaves an earlier file as it was."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"the report cannot be written ({error.strerror})", file=str(path)) from None


def write_pdf(path: Path, source: str) -> None:
    """Compile `source`. If that is not possible, the .tex is kept beside the target."""
    try:
        write_whole(path, _compiled(source))
    except Unsupported as error:
        kept = _spare_name(path.with_suffix(".tex"))
        write_whole(kept, source.encode())
        raise Unsupported(f"{error.cause}; the LaTeX source is in {kept}", file=str(path)) from None


def _spare_name(path: Path) -> Path:
    """`path`, or a numbered one if that holds a file that symq did not write."""
    candidate, number = path, 1
    while candidate.exists() and not (candidate.is_file() and candidate.read_bytes().startswith(SIGNATURE.encode())):
        number += 1
        candidate = path.with_stem(f"{path.stem}-{number}")
    return candidate


def _compiled(source: str) -> bytes:
    program = shutil.which("pdflatex")
    if program is None:
        raise Unsupported(f"to make a PDF, {INSTALL_TEX}")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "report.tex").write_text(source, "utf-8")
        command = [program, "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "report.tex"]
        for _ in range(3 if "\\tableofcontents" in source else 2):
            try:
                run = subprocess.run(
                    command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=_TEX_SECONDS
                )
            except subprocess.TimeoutExpired:
                raise Unsupported(f"pdflatex did not finish in {_TEX_SECONDS} seconds") from None
            if run.returncode:
                raise Unsupported("pdflatex failed: " + " ".join(re.findall(r"^! ?(.*)", run.stdout, re.MULTILINE)[:1]))
        return Path(folder, "report.pdf").read_bytes()
