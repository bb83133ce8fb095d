"""Ergodica: from transition rules to exact formulas, fast functions and a checked paper.

Everything in `__all__` is public and stable; the sub-packages are not. Names are imported on
first use, so that the command line starts quickly.
"""

from __future__ import annotations

import importlib
import os
from typing import TYPE_CHECKING, Any

# In a source checkout the engine's folders lie beside this one, not inside it.
_CHECKOUT = os.path.dirname(__path__[0])
if not os.path.isdir(os.path.join(__path__[0], "symbolic")):
    __path__.append(_CHECKOUT)

__version__ = "0.1.0"

_HOMES = {
    "ErgodicaError": "symbolic.errors",
    "InputError": "symbolic.errors",
    "InputWarning": "files.notices",
    "LimitError": "symbolic.errors",
    "Model": "symbolic.model.model",
    "check": "api.check",
    "derive": "api.derive",
    "equations": "api.equations",
    "export": "api.export",
    "lambdify": "api.lambdify",
    "limits": "symbolic.limits",
    "list": "api.papers",
    "load": "files.models",
    "new": "api.papers",
    "optimize": "api.optimize",
    "show": "api.show",
    "solve": "api.solve",
    "sweep": "api.sweep",
    "verify": "api.verify",
}

__all__ = [
    "ErgodicaError",
    "InputError",
    "InputWarning",
    "LimitError",
    "Model",
    "check",
    "derive",
    "equations",
    "export",
    "lambdify",
    "limits",
    "list",
    "load",
    "new",
    "optimize",
    "show",
    "solve",
    "sweep",
    "verify",
]

if TYPE_CHECKING:
    from ergodica.api.check import check
    from ergodica.api.derive import derive
    from ergodica.api.equations import equations
    from ergodica.api.export import export
    from ergodica.api.lambdify import lambdify
    from ergodica.api.optimize import optimize
    from ergodica.api.papers import list, new
    from ergodica.api.show import show
    from ergodica.api.solve import solve
    from ergodica.api.sweep import sweep
    from ergodica.api.verify import verify
    from ergodica.files.models import load
    from ergodica.files.notices import InputWarning
    from ergodica.symbolic.errors import ErgodicaError, InputError, LimitError
    from ergodica.symbolic.limits import limits
    from ergodica.symbolic.model.model import Model
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'ergodica' has no attribute '{name}'")
        return getattr(importlib.import_module(f"ergodica.{_HOMES[name]}"), name)

    def __dir__() -> Any:
        return [*__all__, "__version__"]
