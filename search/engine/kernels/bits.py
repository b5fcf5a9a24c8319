"""What the processor does in one instruction, and Numba has no name for."""

import numpy as np


def ones(value: np.uint32) -> int:
    return int(value).bit_count()


def bit_length(value: int) -> int:
    return int(value).bit_length()
