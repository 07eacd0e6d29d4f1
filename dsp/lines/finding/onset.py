"""Where the signal begins, in a record that starts before its trigger."""

import numpy as np

from ...arrays import Samples

_BLOCK, _BLOCKS_A_PIECE = 64, 1024
# Noise never has this times its own power for a whole block.
_JUMP = 3.0


def is_quiet(samples: Samples, until: int) -> bool:
    """Whether the start is no louder than the end. A signal that decays from the start is."""
    start, end = (part.astype(np.float64) for part in (samples[:until][-4096:], samples[-4096:]))
    return bool(start.var() <= (1.1 + 6 / np.sqrt(len(start))) * end.var())


def first_loud_sample(samples: Samples) -> int:
    """Just after a quiet start gives way to a signal that stays, or else 0."""
    if not is_quiet(samples, _BLOCK):
        return 0
    quiet, size = None, _BLOCK * _BLOCKS_A_PIECE
    for first in range(0, len(samples) // 2, size):
        piece = samples[first : first + size]
        blocks = piece[: len(piece) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)
        powers = blocks.astype(np.float64).var(axis=1)
        before = np.cumsum(powers) / np.arange(1, len(powers) + 1) if quiet is None else quiet
        loud = powers[1:] > _JUMP * np.broadcast_to(before, powers.shape)[:-1]
        if (lasting := loud[:-1] & (powers[2:] > powers[1:-1] / _JUMP)).any():
            block = int(lasting.argmax()) + 1
            stays = np.median(powers[block : block + 8]) > _JUMP / 1.5 * powers[:block].mean()
            return first + (block + 1) * _BLOCK if stays else 0
        quiet = float(powers.mean())
    return 0
