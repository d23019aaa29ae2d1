import pytest

import symq
from symq.errors import InputError
from symq.language.parser import parse


@pytest.mark.parametrize(
    ("latex", "plain"),
    [
        (r"\frac{\lambda}{\mu - \lambda}", "lambda/(mu - lambda)"),
        (r"\frac12 \times \dfrac\lambda\mu \cdot x", "lambda*x/(2*mu)"),
        (r"e^{-\lambda(1-z)}\,\left(1 + z\right)", "exp(-lambda*(1 - z))*(1 + z)"),
        (r"\sum_{k=0}^{m-1} \frac{(m\rho)^k}{k!} + 1", "sum((m*rho)^k/k!, k, 0, m - 1) + 1"),
        (r"\prod_{i=1}^n \frac{\lambda}{i\mu}", "prod(lambda/(i*mu), i, 1, n)"),
        (r"\int_0^{+\infty} t e^{-\mu t} \,\mathrm{d}t", "integral(t*exp(-mu*t), t, 0, oo)"),
        (r"\binom{n}{k} \sqrt{x} \sqrt[3]{y}", "binomial(n, k)*sqrt(x)*y^(1/3)"),
        (r"\frac{d^2}{dz^2}\left[z^3\right]", "diff(z^3, z, 2)"),
        (r"\begin{cases} 1, & k = 0 \\ \rho^k & \text{otherwise} \end{cases}", "if(k == 0, 1, rho^k)"),
        (r"\begin{pmatrix} a & \\ 1 & \mu_1 \end{pmatrix}", "[[a, 0], [1, mu_1]]"),
    ],
)
def test_latex_means_what_the_plain_text_does(latex, plain):
    assert parse(latex) == parse(plain)


@pytest.mark.parametrize("latex", [r"\frac{1}", r"\frac{1}{2", r"1 + \cdots + n", r"\input{secret}", r"\frac{f(x)}{2}"])
def test_what_is_unclear_is_an_error(latex):
    with pytest.raises(InputError):
        parse(latex)


def test_a_generator_whose_band_goes_on():
    model = symq.loads(r"""generator = '''\begin{pmatrix} -\lambda & \lambda & & \\ \mu & -(\lambda+\mu) & \lambda & \\
        & \mu & -(\lambda+\mu) & \lambda \\ & & \ddots & \ddots & \ddots \end{pmatrix}'''""")
    claims = [r"\pi_n = (1 - \frac{\lambda}{\mu}) (\lambda/\mu)^n", r"E[L] = \frac{\lambda}{\mu}"]
    assert [judgement.verdict for judgement in symq.check(model, claims=claims)] == ["proved", "refuted"]


def test_rates_in_latex():
    model = symq.loads(r"birth = '\frac{\lambda}{n+1}'" + "\n" + r"death = '\mu'")
    assert symq.check(model, claims=[r"p_k = e^{-\lambda/\mu} \frac{(\lambda/\mu)^k}{k!}"])[0].verdict == "proved"
