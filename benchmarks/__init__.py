"""How fast snapfit is, and whether it stays so.

    against_scipy.py the headline of the asv suite
    history.py       the rest of that suite
    regressions.py   the gate of CI, and paired timing: two commits side by side
    ratios.py        snapfit beside its peers
    cases/           what is measured: one list for every runner
    peers/           what a user would write without snapfit
    runners/         how it is measured: instruction counts, clocks and pytest-benchmark
    manual/          the figures and tables of the manual
    populations.py   a typical member of each family, for the tests too

asv imports every file here beside any past commit. So none may ask more of snapfit, as it is
imported, than the first commit had.
"""
