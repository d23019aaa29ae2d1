"""The shipped models, and a file to start from."""

import tomllib
from pathlib import Path

from symq.errors import InputError, suggestion
from symq.models.shipped import shipped, shipped_models


def list_models() -> int:
    """`symq list`: print the name and the title of each shipped model."""
    models = shipped_models()
    for name, path in sorted(models.items()):
        keys = tomllib.loads(path.read_text("utf-8"))
        print(f"{name:<32} {keys.get('title') or keys.get('queue', '')}".rstrip())
    return 0


def new(file: str, like: str | None) -> int:
    """`symq new`: write the starter model, or a copy of a shipped one. It never overwrites a file."""
    models = shipped_models()
    if like is not None and like not in models:
        raise InputError(f"no shipped model has this name{suggestion(like, models)}", key=f"--like {like}")
    text = (models[like] if like else shipped("templates") / "starter.toml").read_bytes()
    path = Path(file if Path(file).suffix else f"{file}.toml")
    try:
        with path.open("xb") as stream:
            stream.write(text)
    except OSError as error:
        raise InputError(f"the file cannot be made ({error.strerror})", file=str(path)) from None
    print(f"wrote {path}; next: symq solve {path}")
    return 0
