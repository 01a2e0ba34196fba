"""Default intensities, one model to a file, and the credit kernel. Nothing here knows any trade."""

from jaxva.credit.affine import Affine
from jaxva.credit.cir import CIR
from jaxva.credit.constant import Constant
from jaxva.credit.intensity import Intensity
from jaxva.credit.vasicek import Vasicek

INTENSITY_MODELS: dict[str, type[Intensity]] = {kind.model: kind for kind in (CIR, Constant, Vasicek, Affine)}
