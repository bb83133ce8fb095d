from ergodica.api.time_options import chain_and_start as started  # moved  # noqa
from ergodica.api.time_options import times_of as times_of  # moved  # noqa
