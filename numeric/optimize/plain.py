from ergodica.numeric.optimize.search.plain_newton import NoStepError as NoStepError  # moved
