from ergodica.symbolic.every_size.prove.prover import NoProof as NoProof  # moved  # noqa
