"""Models from TOML files and from Kendall strings."""

import codecs
import os
import tomllib
from collections.abc import Iterable
from pathlib import Path

from symq.errors import InputError, located, suggestion
from symq.models.forms.queue import looks_like_kendall
from symq.models.model import Model

Source = Model | str | os.PathLike[str]


def load(path: str | os.PathLike[str]) -> Model:
    """The model, or the plain identities, in a TOML file."""
    return loads(read_text(file := Path(path)), file.as_posix())


def read_text(file: Path) -> str:
    with located(file=file.as_posix()):
        try:
            return _decoded(file.read_bytes())
        except FileNotFoundError:
            nearby = [p.name for p in file.parent.glob(f"*{file.suffix or '.toml'}")]
            hint = suggestion(file.name, nearby) if nearby else ""
            raise InputError("there is no such file" + (hint if "did you mean" in hint else "")) from None
        except OSError as error:
            raise InputError(f"the file cannot be read ({error.strerror})") from None


def loads(text: str, file: str | None = None) -> Model:
    """The model in a TOML text."""
    try:
        keys = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = "; put text with a backslash in single quotes" if "\\" in str(error) or "hex value" in str(error) else ""
        raise InputError(f"not valid TOML: {error}{hint}", file=file) from None
    return Model(keys, file)


def _decoded(data: bytes) -> str:
    try:
        return data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def as_model(source: Source) -> Model:
    """A model as it is, from a Kendall string, or from the path of a file."""
    if isinstance(source, Model):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a model, a Kendall string or a path, not {type(source).__name__}")
    if isinstance(source, str) and looks_like_kendall(source) and not os.path.isfile(source):
        return Model({"queue": source})
    return load(source)


def models_in(sources: Iterable[Source]) -> list[Model]:
    """The models of `sources`, where a folder stands for all the .toml files below it."""
    models: list[Model] = []
    for source in sources:
        if isinstance(source, str | os.PathLike) and os.path.isdir(source):
            files = sorted(p for p in Path(source).rglob("*.toml") if p.name != "pyproject.toml")
            if not files:
                raise InputError("this folder has no .toml file", file=os.fspath(source))
            models += map(load, files)
        else:
            models.append(as_model(source))
    return models
