"""One whole number, its *key*, for each state that the variables' ranges allow.

The chains of several points, the *members*, are numbered together. Within a member, a key is a
number in a mixed base: each variable less its lowest value is one digit. The variable with the
longest range is the most significant, so that neighbouring states have close keys and the rates lie
in a narrow band. The keys of each member follow those of the one before.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ergodica.numeric.chains.ratios import LARGEST
from ergodica.numeric.floats.arrays import Entries, Floats, Indices, Mask
from ergodica.symbolic.markov.queries import Declined


class Numbering:
    """`low`, `high` and `start` have a row for each variable and a column for each member.

    `first` has the key of each member's initial state, and the keys run from 0 to `total` - 1.
    """

    def __init__(self, names: Sequence[str], low: Floats, high: Floats, start: Floats) -> None:
        self._names = names
        self._count = low.shape[1]
        self._low, self._extent = low, high - low + 1
        boxes = self._extent.prod(axis=0)
        whole = (np.array([low, high, start]) % 1 == 0).all()
        if not (whole and ((low <= start) & (start <= high)).all() and boxes.sum() < LARGEST):
            raise Declined("the variables' ranges cannot be numbered in doubles")
        self._order = np.argsort(-self._extent.max(axis=1), kind="stable")
        self._strides = np.ones_like(self._extent)
        for outer, inner in zip(self._order[-2::-1], self._order[:0:-1], strict=True):
            self._strides[outer] = self._strides[inner] * self._extent[inner]
        self._offsets = np.r_[0, np.cumsum(boxes)]
        self.total = int(self._offsets[-1])
        within = ((start - low) * self._strides).sum(axis=0)
        self.first: Indices = (self._offsets[:-1] + within).astype(np.int64)

    def spread(self, values: Floats, member: Indices) -> Entries:
        """From one value for each member to one for each state, given the member of each."""
        return values[0] if self._count == 1 else values[member]

    def decoded(self, keys: Indices) -> tuple[Indices, dict[str, Floats]]:
        """The member of each key, and the value of each variable there."""
        member: Indices = np.zeros(len(keys), dtype=np.int32)
        if self._count > 1:
            member = np.searchsorted(self._offsets, keys, "right") - 1
        rest, variables = keys - self.spread(self._offsets, member), {}
        for k in self._order:
            stride = self.spread(self._strides[k], member)
            digit = np.floor(rest / stride)
            rest = rest - digit * stride
            variables[self._names[k]] = digit + self.spread(self._low[k], member)
        return member, variables

    def moved(
        self, keys: Indices, member: Indices, old: Mapping[str, Entries], new: Mapping[str, Floats]
    ) -> tuple[Floats, Mask]:
        """The keys once some variables have `new` values, and whether those are in their ranges."""
        target, valid = keys * 1.0, np.ones(len(keys), dtype=bool)
        for name, values in new.items():
            k = self._names.index(name)
            digit = values - self.spread(self._low[k], member)
            valid &= (digit >= 0) & (digit < self.spread(self._extent[k], member))
            valid &= np.floor(values) == values
            target += (values - old[name]) * self.spread(self._strides[k], member)
        return target, valid
