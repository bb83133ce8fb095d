from ergodica.audit.kinds import check_claim as check_claim  # moved  # noqa
