from random import Random

import pytest

from sortie.scheduler import ledger
from sortie.scheduler.ledger import Ledger, ledger_of

NAMES = [str(n) for n in range(40)]


@pytest.fixture(params=[1, 3, 7, ledger.VOLUME])
def random(request, monkeypatch):
    """Seeded afresh for each size of volume."""
    monkeypatch.setattr(ledger, "VOLUME", request.param)
    return Random(request.param)


def check(book, model, random):
    assert book.count == len(model)
    assert [book.get(name) for name in NAMES] == [model.get(name) for name in NAMES]
    assert [book.has(name) for name in NAMES] == [name in model for name in NAMES]
    count, size = random.randint(0, len(model)), random.randint(1, 10)
    parts = list(book.newest(count, size))
    assert all(0 < len(part) <= size for part in parts)
    newest = list(model.items())[len(model) - count :]
    assert sorted(item for part in parts for item in part.items()) == sorted(newest)


def test_a_ledger_equals_a_dict_as_it_grows_and_empties(random):
    book, model = Ledger(), {}
    for share_of_adds in (0.9, 0.1, 0.6, 0.0):
        for _ in range(200):
            absent = [name for name in NAMES if name not in model]
            if absent and random.random() < share_of_adds:
                name = random.choice(absent)
                model[name] = random.randrange(3)  # 0 must not pass for a missing name.
                book.add(name, model[name])
            elif model:
                name = random.choice(list(model))
                assert book.pop(name) == model.pop(name)
            check(book, model, random)
    assert not model


def test_a_ledger_of_a_dict_equals_it(random):
    for count in range(len(NAMES)):
        model = {name: random.randrange(3) for name in random.sample(NAMES, count)}
        check(ledger_of(model), model, random)
