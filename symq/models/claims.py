"""The `[[claim]]` tables of a file. Their text is parsed when they are judged, with the model's names."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from symq.errors import InputError, suggestion
from symq.models.forms.reader import check_keys, typed

VERDICTS = ("proved", "refuted", "supported", "undecided")


@dataclass(frozen=True)
class Claim:
    """One `[[claim]]` table, as written. docs/claims.md describes the keys."""

    states: str
    ref: str = ""
    when: str | None = None
    set: Mapping[str, Any] = field(default_factory=dict)
    expect: str | None = None
    correction: str | None = None
    note: str = ""


def read_claims(tables: Any) -> tuple[Claim, ...]:
    """The claims of a file, with their keys and types checked."""
    if isinstance(tables, dict):
        raise InputError("write [[claim]], with double brackets", key="claim")
    claims = []
    for number, table in enumerate(typed(tables, list, "claim"), 1):
        key = f"claim[{number}]"
        check_keys(typed(table, dict, key), Claim.__dataclass_fields__, f"{key}.")
        table = {**table, "ref": str(table.get("ref", number))}
        for name, value in table.items():
            typed(value, dict if name == "set" else str, f"{key}.{name}")
        if "states" not in table:
            raise InputError("this key is missing", key=f"{key}.states")
        if table.get("expect", "proved") not in VERDICTS:
            raise InputError(f"unknown verdict{suggestion(table['expect'], VERDICTS)}", key=f"{key}.expect")
        claims.append(Claim(**table))
    return tuple(claims)
