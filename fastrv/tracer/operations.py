"""What each operation of a program does to vectors."""

from ..maths import elementary, named_functions, trigonometry, whole_domain
from ..simd.operations import EXACT_OPERATIONS

_CIRCULAR = "sin", "cos", "tan", "arcsin", "arccos"
_HYPERBOLIC = "sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh"
_WHOLE_DOMAIN = "log", "log2", "log10", "log1p", "expm1", "power", "gammaln", "ndtri"
OPERATIONS = EXACT_OPERATIONS | {
    "f": {
        **EXACT_OPERATIONS["f"],
        **{name: getattr(trigonometry, name) for name in _CIRCULAR + _HYPERBOLIC},
        **{name: getattr(whole_domain, name) for name in _WHOLE_DOMAIN},
        **{function.__name__: function for function in named_functions.FUNCTIONS},
        "exp": elementary.exp,
        "arctan": elementary.atan,
    }
}
