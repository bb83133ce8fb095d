import pytest
from support.chains import birth_death

import ergodica as eg


def test_a_sum_over_roots_is_refused_for_every_size_as_at_fixed_ones():
    general = eg.derive(birth_death(3), general=True)
    for model in (general, birth_death(3)):
        with pytest.raises(eg.InputError, match="sum over roots cannot be made a fast function"):
            eg.lambdify(model, "P[0]*rootsum(exp(x), x, x^2 - 2)", over="mu")(2.0)
