"""The search trees that keep a booking at O(log n)."""

import gc
from itertools import count
from typing import Any, Final

from mypy_extensions import i64, mypyc_attr

FAN_OUT: Final = 256
EMPTY: Final = -(1 << 62)
_NUMBER_BITS: Final = 32
_NUMBER_MASK: Final = (1 << _NUMBER_BITS) - 1
_YOUNG_SPLITS: Final = 256
_splits: Final = count(1)
_NONE: Final[list[Any]] = []  # Never changed. A day has eight small trees, and all share it.


def pack(value: int, number: int) -> int:
    """One integer that sorts like the pair, and compares faster."""
    return value << _NUMBER_BITS | number


def _position(keys: list[int], key: int) -> int:
    """`bisect_left`, which takes several times as long as this does once it is compiled."""
    low: i64 = 0
    high: i64 = len(keys)
    while low < high:
        middle = (low + high) >> 1
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low


def _age_leaves() -> None:
    """Keep the collector's pauses short. It waits for objects to grow in number, and in a steady
    day leaves only replace each other. It would then meet all of their members at once."""
    if next(_splits) % _YOUNG_SPLITS == 0 and gc.isenabled():
        gc.collect(1)


class SortedInts:
    """A B+ tree of integers. While small, as most trucks' are, it is a single sorted list.

    It finds and removes a successor in one descent, which sorted-list libraries take two for. In
    a large tree the cost is in fetching members from main memory to compare them, so a leaf sorts
    its newcomers in only when it is read, or full.
    """

    __slots__ = ("children", "keys", "newcomers")

    def __init__(self) -> None:
        self.keys: list[int] = []  # In a leaf the members, and above it each child's largest.
        self.children: list[SortedInts] = _NONE
        self.newcomers: list[int] = _NONE  # None is larger than the last key. A root has none.

    def add(self, key: int) -> None:
        if self.children:
            self._insert(key)
        elif not self.keys or self.keys[-1] < key:
            self.keys.append(key)
        else:
            self.keys.insert(_position(self.keys, key), key)
        if len(self.keys) > FAN_OUT:
            self.children = self._halves()
            self.keys = [child.keys[-1] for child in self.children]

    def pop_from(self, key: int) -> int | None:
        """Remove and return the least member that is at least `key`."""
        keys = self._sorted()
        index = _position(keys, key)
        if index == len(keys):
            return None
        if not self.children:
            return keys.pop(index)
        child = self.children[index]
        found = child.pop_from(key)
        if child.keys:
            keys[index] = child.keys[-1]
        else:
            del keys[index], self.children[index]
        return found

    def remove(self, key: int) -> None:
        found = self.pop_from(key)
        assert found == key, "only a member can be removed"

    def pop_least(self) -> int:
        if not self.children:
            return self._sorted().pop(0)
        key = self.children[0].pop_least()
        if not self.children[0].keys:
            del self.keys[0], self.children[0]
        return key

    def least(self) -> int:
        return self.children[0].least() if self.children else self._sorted()[0]

    def members(self) -> list[int]:
        if not self.children:
            return self._sorted().copy()
        return [key for child in self.children for key in child.members()]

    def _sorted(self) -> list[int]:
        if self.newcomers:
            if len(self.newcomers) < 8:
                for key in self.newcomers:
                    self.keys.insert(_position(self.keys, key), key)
            else:
                self.keys += self.newcomers
                self.keys.sort()
            self.newcomers = []
        return self.keys

    def _insert(self, key: int) -> None:
        index = _position(self.keys, key)
        largest = index == len(self.keys)
        if largest:
            index -= 1
            self.keys[index] = key
        child = self.children[index]
        if child.children:
            child._insert(key)
        else:
            (child.keys if largest else child.newcomers).append(key)
        if len(child.keys) + len(child.newcomers) > FAN_OUT:
            self.children[index : index + 1] = child._halves()
            self.keys.insert(index, self.children[index].keys[-1])

    def _halves(self) -> "list[SortedInts]":
        _age_leaves()
        low, high, middle = SortedInts(), SortedInts(), len(self._sorted()) // 2
        low.keys, high.keys = self.keys[:middle], self.keys[middle:]
        low.children, high.children = self.children[:middle], self.children[middle:]
        low.newcomers, high.newcomers = [], []
        return [low, high]


class Ranking:
    """Numbered things, such as drones or parcels, in order of a value and then of their number.

    Values count from the first one, so that times since the epoch still pack into a machine word.
    """

    __slots__ = ("_keys", "_origin", "count")

    def __init__(self) -> None:
        self.count = 0
        self._keys = SortedInts()
        self._origin = 0

    def add(self, value: int, number: int) -> None:
        if not self.count:
            self._origin = value
        self.count += 1
        self._keys.add(self._key(value, number))

    def remove(self, value: int, number: int) -> None:
        self.count -= 1
        self._keys.remove(self._key(value, number))

    def least_value(self) -> int:
        return (self._keys.least() >> _NUMBER_BITS) + self._origin

    def first(self) -> int:
        return self._keys.least() & _NUMBER_MASK

    def last(self) -> int:
        return self._keys.keys[-1] & _NUMBER_MASK

    def numbers(self) -> list[int]:
        return [key & _NUMBER_MASK for key in self._keys.members()]

    def pop_first(self) -> int:
        self.count -= 1
        return self._keys.pop_least() & _NUMBER_MASK

    def pop_from(self, value: int) -> int | None:
        """Remove the first whose value is at least `value`, and return its number."""
        key = self._keys.pop_from(self._key(value, 0))
        if key is None:
            return None
        self.count -= 1
        return key & _NUMBER_MASK

    def _key(self, value: int, number: int) -> int:
        return pack(value - self._origin, number)


@mypyc_attr(acyclic=True)
class FirstFitTree:
    """A growing array that finds its first value of at least a given size.

    It does the work of the tree in Algorithm 4. Each level holds the maxima of pairs in the
    level below, so growth never rebuilds anything.
    """

    __slots__ = ("_levels",)

    def __init__(self) -> None:
        self._levels: list[list[int]] = [[EMPTY, EMPTY]]

    def set(self, index: int, value: int) -> None:
        """Set a value. `index` may be at most one past the highest set so far."""
        levels = self._levels
        if index >> len(levels):
            levels.append([max(levels[-1]), EMPTY])
        for level in levels:
            if index == len(level):
                level += (EMPTY, EMPTY)
            level[index] = value
            value = max(value, level[index ^ 1])
            index >>= 1

    def first(self, size: int) -> int | None:
        if max(self._levels[-1]) < size:
            return None
        index = 0
        for level in reversed(self._levels):
            index *= 2
            if level[index] < size:
                index += 1
        return index
