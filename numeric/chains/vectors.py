from ergodica.numeric.chains.arithmetic import as_double as double  # moved  # noqa
from ergodica.numeric.chains.evaluator import ArrayEvaluator as Vectors  # moved  # noqa
from ergodica.numeric.chains.evaluator import Frame as Frame  # moved
