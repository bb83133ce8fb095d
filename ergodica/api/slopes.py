from ergodica.api.arguments import wanted_derivatives as Slopes  # moved  # noqa
from ergodica.symbolic.algebra.wanted_derivatives import derivative_text as slope_text  # moved  # noqa
