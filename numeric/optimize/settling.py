from ergodica.numeric.optimize.candidates import at_point as at_point  # moved
from ergodica.numeric.optimize.problem import DIGITS as DIGITS  # moved
