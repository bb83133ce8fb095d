from ergodica.files.journal import Journal as Journal  # moved
from ergodica.files.result_tables import WRITERS as WRITERS  # moved
from ergodica.files.result_tables import kind_of as kind_of  # moved
from ergodica.files.result_tables import number_text as cell  # moved  # noqa
