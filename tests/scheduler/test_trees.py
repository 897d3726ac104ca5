import gc
from bisect import bisect_left, insort
from random import Random

import pytest

from sortie.scheduler import trees
from sortie.scheduler.trees import FirstFitTree, SortedInts


@pytest.mark.parametrize("fan_out", [3, 4, trees.FAN_OUT])
def test_sorted_ints_equal_a_sorted_list_as_they_grow_and_empty(fan_out, monkeypatch):
    monkeypatch.setattr(trees, "FAN_OUT", fan_out)
    random, tree, model = Random(fan_out), SortedInts(), []
    for share_of_adds in (0.8, 0.05, 0.7, 0.0):
        for _ in range(3_000):
            if random.random() < share_of_adds:
                key = random.randrange(-50_000, 50_000, 100)  # Many come twice.
                tree.add(key)
                insort(model, key)
            elif model and random.random() < 0.3:
                assert tree.pop_least() == model.pop(0)
            else:
                key = random.randrange(-60_000, 51_000)
                index = bisect_left(model, key)
                assert tree.pop_from(key) == (model.pop(index) if index < len(model) else None)
            assert tree.keys[-1:] == model[-1:]
        assert not model or tree.least() == model[0]
        assert tree.members() == model
    assert [tree.pop_from(-50_000) for _ in range(len(model) + 1)] == [*model, None]


def test_first_fit_tree_equals_a_scan():
    random, tree, model = Random(0), FirstFitTree(), []
    assert tree.first(0) is None
    for _ in range(3_000):
        index = len(model) if not model or random.random() < 0.1 else random.randrange(len(model))
        model[index : index + 1] = [random.randrange(100)]
        tree.set(index, model[index])
        size = random.randrange(80, 101)
        assert tree.first(size) == next((n for n, v in enumerate(model) if v >= size), None)


def test_a_large_tree_in_a_steady_state_has_its_leaves_collected_as_it_goes():
    """Left to itself, the collector would not run at all, as the objects do not grow in number."""
    tree, size = SortedInts(), 10 * trees.FAN_OUT
    for key in range(size):
        tree.add(key)
    gc.collect()
    before = gc.get_stats()[1]["collections"]
    for key in range(size, size + 300 * trees.FAN_OUT // 2):
        tree.add(key)
        tree.pop_least()
    assert 1 <= gc.get_stats()[1]["collections"] - before <= 2
