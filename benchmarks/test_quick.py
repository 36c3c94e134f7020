"""A quick set for pytest-benchmark. asv imports every file here, so this one needs no pytest."""

from . import cases

QUICK = [
    "one sample of 30", "gamma n=15 axis=1", "gamma n=30 axis=0", "gamma n=760 axis=1",
    "gamma ML n=30", "gamma MAP n=30", "burr_xii closed form", "weibull n=30", "study grid",
    "SPI", "gamma ppf", "weibull cdf", "KS and AD",
]  # fmt: skip


def pytest_generate_tests(metafunc):
    metafunc.parametrize("name", QUICK)


def test_case(benchmark, name):
    case = cases.load(name)
    peer = next(iter(case.peers.values()))
    peer.check(benchmark(case.run), peer.run())
