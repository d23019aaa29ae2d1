"""The files that come with symq."""

import re
from collections import Counter
from pathlib import Path


def shipped(folder: str) -> Path:
    """`templates` or `derivations`: inside the installed package, or at the top of a checkout."""
    package = Path(__file__).resolve().parent.parent
    installed = package / "data" / folder
    return installed if installed.is_dir() else package.parent / folder


def shipped_models() -> dict[str, Path]:
    """By name: the file's, without its section number; where two share that, with the number and the folder."""
    paths = sorted(shipped("derivations").glob("*/*.toml"))
    names = [re.sub(r"^[\d.]+-", "", path.stem) for path in paths]
    uses = Counter(names)
    return {
        n if uses[n] == 1 else f"{path.parent.name}/{path.stem}": path for n, path in zip(names, paths, strict=True)
    }
