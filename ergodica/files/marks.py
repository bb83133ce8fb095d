from ergodica.files.cells.missing import is_missing as is_missing  # moved
from ergodica.files.cells.missing import refuse_missing as refuse_marks  # moved  # noqa
