from random import Random

import pytest

from sortie.scheduler.parcel import Flight, Parcel
from sortie.scheduler.queue import FEW, Queue
from sortie.scheduler.units import NEVER


def by_launch(parcel):
    return parcel.flight.launch, parcel.order


@pytest.mark.parametrize("most", [10, FEW, FEW + 1, 2 * FEW])
def test_a_queue_equals_a_list_as_it_grows_and_empties(most):
    random, queue, model, order = Random(most), Queue(), [], 0
    for size in (most, 0, most // 2, 0):
        while len(model) != size:
            if not model or (len(model) < most and (random.random() < 0.8) == (len(model) < size)):
                order, launch = order + 1, random.randrange(50)
                model.append(Parcel(f"r{order}", order, Flight(launch, launch + 1, 1)))
                queue.add(model[-1])
            elif random.random() < 0.5:
                first = min(model, key=by_launch)
                assert queue.pop() is first
                model.remove(first)
            else:
                queue.remove(model.pop(random.randrange(len(model))))
            name = f"r{random.randint(1, order)}"
            assert queue.find(name) is next((each for each in model if each.id == name), None)
            assert queue.count == len(model)
            assert queue.next_launch == min((each.flight.launch for each in model), default=NEVER)
        assert [queue.find(parcel.id) for parcel in model] == queue.in_order() == model
