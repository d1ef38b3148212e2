"""Linked stores that predict their own flow, with the solutes and the ages that the water carries.

References
----------
Bergstrom, S. (1992). The HBV model: its structure and applications. SMHI Reports Hydrology 4.

Kirchner, J. W. (2016). Aggregation in environmental systems, part 2. Hydrol. Earth Syst. Sci. 20, 299-328.
doi:10.5194/hess-20-299-2016

Santos, L., Thirel, G. and Perrin, C. (2018). Continuous state-space representation of a bucket-type
rainfall-runoff model. Geosci. Model Dev. 11, 1591-1605. doi:10.5194/gmd-11-1591-2018
"""

from sojourn.conceptual._model import Model
from sojourn.conceptual._parts import Flux, Store
from sojourn.conceptual._presets import gr4j, hbv, two_box
from sojourn.conceptual._result import Result

__all__ = ["Flux", "Model", "Result", "Store", "gr4j", "hbv", "two_box"]
