"""The methods that turn a netting set into a valuation. They see rows and a model, and never a product."""

from jaxva.methods.method import Method
from jaxva.methods.monte_carlo import MonteCarlo
from jaxva.methods.paper.expansion import Expansion
from jaxva.methods.paper.pde import PDE
from jaxva.methods.quadrature import Quadrature
from jaxva.methods.valuation import Valuation

__all__ = ["PDE", "Expansion", "Method", "MonteCarlo", "Quadrature", "Valuation"]
