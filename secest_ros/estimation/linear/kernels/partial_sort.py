"""Partial sorting in place."""

from secest_ros.arrays import Indices, Vector
from secest_ros.jit import routine


@routine
def select(order: Indices, keys: Vector, start: int, stop: int, place: int) -> None:
    """Permute `order[start:stop]` so that no key before `place` is above any key from it on.

    The entry at `place` is the one that a full sort would put there.
    """
    low, high = start, stop - 1
    while low < high:
        first, middle, last = keys[order[low]], keys[order[place]], keys[order[high]]
        pivot = max(min(first, middle), min(max(first, middle), last))
        left, right = low, high
        while left <= right:
            while keys[order[left]] < pivot:
                left += 1
            while keys[order[right]] > pivot:
                right -= 1
            if left <= right:
                order[left], order[right] = order[right], order[left]
                left += 1
                right -= 1
        if right < place:
            low = left
        if place < left:
            high = right
