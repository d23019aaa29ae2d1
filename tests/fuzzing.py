"""What must hold for any text at all. Run as a script with a parser's name, it fuzzes that parser with atheris.

It stops at the first fault, unless GO_ON is set in the environment.
"""

import os
import sys
from contextlib import nullcontext, suppress

if __name__ == "__main__":
    import atheris

with atheris.instrument_imports(include=["symq"]) if __name__ == "__main__" else nullcontext():
    from symq.errors import SymqError
    from symq.language.parser import parse
    from symq.language.printing import to_text
    from symq.models.model import Model

_COMMON = "0;1;2;99;.5;x;k;n;+;-;/;^;!;(;);[;];,; ;=;<;|;"
_OWN = {
    "expression": "*;lambda;μ₁;²;oo;≤;!=; and ; or ; not ; for ;E(;P(;L;p(;sum(;prod(;if(;exp(;sqrt(;min(;diff(;limit(;"
    "root(;binomial(;integral(;log(;mod(;1e9",
    "latex": r"{;};_;&;$;e;d;';\\;\frac;\sum;\prod;\int;\lim;\to;\mu;\left(;\right);\sqrt;\binom;\infty;\cdots;\quad;"
    r"\text{if };\le;\in;\bar;\begin{cases};\end{cases};\begin{pmatrix};\end{pmatrix};\mathrm;\pi_;\exp;\partial",
    "kendall": "M/;M/M/;G;D;E;H;PH;Geo;X;c;K;∞;FCFS;_;*",
}
WORDS = {parser: (_COMMON + words).split(";") for parser, words in _OWN.items()}
_VOCABULARY = Model({"queue": "M/M/1"}).build().names.vocabulary


def try_text(parser, text):
    """It gives a result or a symq error, and an expression's printed form reads back as the same."""
    expr = None
    with suppress(SymqError):
        if parser == "kendall":
            Model({"queue": text}).build()
        else:
            expr = parse(text, _VOCABULARY)
    if expr is not None:
        again = parse(to_text(expr), _VOCABULARY)
        assert again == expr or again.expand() == expr.expand() or again.simplify() == expr.simplify(), to_text(expr)


def _try_bytes(data):
    words = WORDS[sys.argv[1]]
    text = "".join(words[byte % len(words)] if byte < 224 else chr(byte - 192) for byte in data)
    try:
        try_text(sys.argv[1], text)
    except Exception as error:
        print(f"FAULT {text!r}: {error!r}", flush=True)
        if not os.environ.get("GO_ON"):
            raise


if __name__ == "__main__":
    atheris.Setup([sys.argv[0], "-max_len=24", "-timeout=20", *sys.argv[2:]], _try_bytes)
    atheris.Fuzz()
