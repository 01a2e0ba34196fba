"""The methods that turn a case into a valuation."""

from jaxva.methods.expansion import Expansion
from jaxva.methods.method import Method
from jaxva.methods.monte_carlo import MonteCarlo
from jaxva.methods.pde import PDE
from jaxva.methods.pricing import prepare, price
from jaxva.methods.quadrature import Quadrature
from jaxva.methods.valuation import Valuation

__all__ = ["PDE", "Expansion", "Method", "MonteCarlo", "Quadrature", "Valuation", "prepare", "price"]
