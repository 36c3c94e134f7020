"""The tracked cases under pytest-benchmark. asv imports this file too, so it needs no pytest."""

from .. import cases


def pytest_generate_tests(metafunc):
    metafunc.parametrize("name", cases.TRACKED)


def test_case(benchmark, name):
    case = cases.load(name, cases.HISTORY_SHRINK)
    peer = next(iter(case.peers().values()))
    peer.check(benchmark(case.run), peer.run())
