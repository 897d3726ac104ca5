import pytest

from tests.kafka.harness import Cluster


@pytest.fixture
async def cluster(bootstrap, prefix, tmp_path):
    async with Cluster(bootstrap, prefix, tmp_path) as cluster:
        yield cluster
