from ergodica.symbolic.algebra.balls import precision as precision  # moved
