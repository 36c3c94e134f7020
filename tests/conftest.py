import os

from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "agg"

# The first example of a test may compile a kernel.
settings.register_profile(
    "snapfit", derandomize=True, deadline=None, database=None, max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)  # fmt: skip
settings.load_profile("snapfit")
