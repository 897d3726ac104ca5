"""Which partitions move when workers come and go."""

from hypothesis import given
from hypothesis import strategies as st

from sortie.kafka.assignor import Claim, divide
from tests.kafka.harness import until


async def test_only_the_partitions_of_a_worker_that_stops_move(cluster):
    workers = [cluster.spawn("--partitions", 4) for _ in range(3)]
    for worker in workers:
        await worker.ready()
    await until(lambda: sorted(len(worker.partitions()) for worker in workers) == [1, 1, 2])
    leaving, *staying = sorted(workers, key=lambda worker: len(worker.partitions()))
    kept, before = [w.partitions() for w in staying], [worker.log for worker in staying]

    def all_running():
        assert [worker.get("/readyz")[0] for worker in staying] == [200, 200]
        return [len(worker.partitions()) for worker in staying] == [2, 2]

    assert await leaving.stop() == 0
    await until(all_running)
    assert all(had <= worker.partitions() for had, worker in zip(kept, staying, strict=True))
    since = "".join(w.log.removeprefix(log) for w, log in zip(staying, before, strict=True))
    assert (since.count("running, with"), since.count("released")) == (1, 0)


@given(st.integers(0, 12), st.lists(st.sets(st.sampled_from("abcde"), min_size=1), max_size=8))
def test_shares_are_even_and_no_worker_both_gives_and_takes(count, groups):
    shares = {}
    for members in groups:
        had = {member: frozenset(shares.get(member, ())) for member in members}
        shares = divide(range(count), {member: Claim(had[member]) for member in members})
        assert sorted(n for share in shares.values() for n in share) == list(range(count))
        assert max(map(len, shares.values())) - min(map(len, shares.values())) <= 1
        assert all(had[m] <= set(shares[m]) or had[m] >= set(shares[m]) for m in members)


def test_a_worker_that_wakes_does_not_take_back_more_than_its_share():
    claims = {"woken": Claim(frozenset({0, 1}), since=1), "b": Claim(frozenset({0, 2}), since=2)}
    claims["c"] = Claim(frozenset({1, 3}), since=2)
    shares = divide(range(4), claims)
    assert sorted(map(len, shares.values())) == [1, 1, 2]
    assert len(shares["woken"]) == 1
