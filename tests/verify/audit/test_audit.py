import json

import pytest
from typer.testing import CliRunner

import symq
from symq.cli import app

NOTES = r"""\newcommand{\E}[1]{\mathbb{E}\left[#1\right]} \def\la{\lambda}
Let $\rho = \la/\mu$. % $1 = 2$
\begin{align}
\E{L} &= \sum_{n=0}^\infty n p_n \\
      &= (1-\rho)\sum_{n\ge 1} n\rho^n \nonumber\\
      &= \frac{\rho}{1+\rho} \label{wrong}\\
W_q   &= \frac{\rho}{\mu-\la}.
\end{align}
"""


@pytest.fixture
def audit(tmp_path):
    def run(text, model=None, name="notes.tex"):
        (tmp_path / name).write_text(text, "utf-8")
        return symq.audit(tmp_path / name, model)

    return run


def test_the_first_wrong_step_is_found_with_its_line(audit):
    found = audit(NOTES, "M/M/1")
    assert [(link.line, link.verdict) for link in found.links] == [
        (2, "proved"), (4, "proved"), (5, "proved"), (6, "refuted"), (7, "proved"),
    ]  # fmt: skip
    assert [link.line for link in audit(NOTES).refuted] == [6]


@pytest.mark.parametrize(
    "text",
    [
        r"$$\pi_0 = (1 - \lambda)/\mu$$",
        r"$$\Pr\{L \geq k\} = \rho^{k+1}$$",
        r"$$P(W_q > t) = e^{-(\mu-\lambda)t}, \quad t \ge 0$$",
        r"$$(a+b)^2 = a^2+b^2$$",
        r"$$\sum_{k=1}^{n} k^2 = \frac{n(n+1)(2n+1)}{3}$$",
        r"$$(1, 2)\begin{pmatrix}1&2\\3&4\end{pmatrix} = (7, 11)$$",
    ],
)
def test_mistakes_are_refuted(audit, text):
    assert len(audit(text, "M/M/1", "notes.md").refuted) == 1


@pytest.mark.parametrize(
    "text",
    [
        r"We must solve $$\mu z^2 + \lambda = (\lambda + \mu) z$$",
        r"If $\lambda = 2\mu$ the queue grows, so we need $\rho < 1$.",
        r"Here $p_1 = 5/8$ and $\lambda/\mu = 1/3$.",
        r"$$\sum_{n=0}^\infty x^n = \frac{1}{1-x}$$",
        r"$$E(L^{M/D/1}) = \rho + \frac{\rho^2}{2(1-\rho)}$$",
        r"$$P_{01} = \rho$$",
        r"$$f(x) = x^2 = g(x)$$",
        r"$$p_n = \rho p_{n-1}$$",
        r"$$p_n = 0, \quad \text{if the server is asleep}$$",
        r"$$0.333 \times 3 = 1.00$$",
        r"$$B = \begin{pmatrix}0&1\\0&0\end{pmatrix}, A = \begin{pmatrix}0&0\\1&0\end{pmatrix}$$ "
        r"so $$B A = \begin{pmatrix}1&0\\0&0\end{pmatrix}$$",
        "```python\nx = '$1 = 2$'\n```",
    ],
)
def test_no_false_alarm(audit, text):
    assert not audit(text, "M/M/1", "notes.md").refuted


def test_a_notation_table_gives_other_symbols_a_meaning(audit):
    model = symq.loads("queue = 'M/M/1'\n[notation]\n'\\bar{N}' = 'E(L)'\n'q_k' = 'P(L > k)'\n'F(t)' = 'P(W <= t)'")
    found = audit(r"\[\bar N = \frac{\rho}{1-\rho}\] \[q_{n-1} = \rho^n, n \ge 1\] \[F(2x) = 1 - e^{-\mu x}\]", model)
    assert [link.verdict for link in found.links] == ["proved", "proved", "refuted"]


def test_the_command(tmp_path):
    (path := tmp_path / "notes.tex").write_text(NOTES + r"$\aleph = 3 = \cdots$")
    done = CliRunner().invoke(app, ["audit", str(path), "--model", "M/M/1", "--json"])
    assert done.exit_code == 1 and [remark["line"] for remark in json.loads(done.stdout)["unread"]] == [9, 9]
    missing = CliRunner().invoke(app, ["audit", str(tmp_path / "note.tex")])
    assert missing.exit_code == 2 and "notes.tex" in missing.stderr
