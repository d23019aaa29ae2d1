"""Networks with a product form: open ones by Jackson's theorem, closed ones by Gordon and Newell's."""

from dataclasses import replace
from functools import partial

from symq.derivation.steps import DerivationContext
from symq.methods.method import Method
from symq.methods.networks.closed import ClosedNetworkSolver
from symq.methods.networks.open import OpenNetworkSolver
from symq.models.chain import Chain, NetworkChain


def _match(chain: Chain, context: DerivationContext, *, is_open: bool) -> NetworkChain | None:
    if not isinstance(chain, NetworkChain) or chain.network.capacities is not None:
        return None
    return chain if (chain.network.population is None) == is_open else None


PRODUCT_FORM = Method(
    "product-form", "an open network without blocking", partial(_match, is_open=True), OpenNetworkSolver
)
CONVOLUTION = Method(
    "convolution", "a closed network", partial(_match, is_open=False), ClosedNetworkSolver, quantities=("G(n)",)
)
MEAN_VALUE = replace(CONVOLUTION, name="mean-value", solve=partial(ClosedNetworkSolver, by_mean_values=True))
