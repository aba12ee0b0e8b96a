"""A batch's parameters. Its lanes share each one until a sequence changes it."""

import numpy as np

from pvsa_spec.arrays import Floats, Indices, Ints
from pvsa_spec.dae.simd import SimdVector, aligned, every, inlined, load

_FIRST_ROWS = 64


class Inputs:
    """`own[own_row[k]]` holds input k by lane. Row 0 means that `shared[k]` holds for all."""

    def __init__(self, shared: Floats, lanes: int) -> None:
        self.shared = shared
        self.own_row: Indices = np.zeros(len(shared), dtype=np.uint32)
        self.own = aligned((_FIRST_ROWS, lanes))
        self._rows_taken = 1

    @property
    def arrays(self) -> tuple[Floats, Indices, Floats]:
        """What `read_input` takes."""
        return self.shared, self.own_row, self.own

    def by_lane(self, address: int) -> Floats:
        """Return one input as [lane], to be written to at once."""
        if not self.own_row[address]:
            if self._rows_taken == len(self.own):
                full, self.own = self.own, aligned((2 * len(self.own), self.own.shape[1]))
                self.own[: len(full)] = full
            self.own_row[address] = self._rows_taken
            self.own[self._rows_taken] = self.shared[address]
            self._rows_taken += 1
        return self.own[self.own_row[address]]  # type: ignore[no-any-return]

    def in_lane(self, addresses: Ints, lane: int) -> Floats:
        rows = self.own_row[addresses]
        return np.where(rows, self.own[rows, lane], self.shared[addresses])


@inlined
def read_input(
    shared: Floats, own_row: Indices, own: Floats, address: int, lane: int
) -> SimdVector:
    """Return one input for the SIMD vector that starts at `lane`."""
    row = own_row[np.uint64(address)]
    return load(own, row, lane) if row else every(shared[np.uint64(address)])
