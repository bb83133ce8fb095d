from ergodica.symbolic.algebra.quotients import key_of as key_of  # moved
from ergodica.symbolic.algebra.quotients import powers_of as powers_of  # moved
from ergodica.symbolic.algebra.quotients import replaced as replaced  # moved
from ergodica.symbolic.algebra.quotients import same as same  # moved
