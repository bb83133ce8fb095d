from ergodica.symbolic.every_size.derive.search import general_solution as general_solution  # moved  # noqa
from ergodica.symbolic.every_size.derive.search import solution_of as solution_of  # moved  # noqa
from ergodica.symbolic.every_size.system.system import one_level as one_level  # moved  # noqa
