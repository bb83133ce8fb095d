from ergodica.numeric.optimize.candidates import allowed_sizes as allowed  # moved  # noqa
