"""The hot stages must compile to vector code. No timing is involved."""

import platform
import re

import pytest

from snapfit._kernels import generators
from snapfit._kernels.evaluate import functions, quantiles, variates
from snapfit._kernels.reduce import power
from snapfit._kernels.reduce import step as reduce
from snapfit._kernels.search import tuned
from snapfit._kernels.solve import step as solve
from snapfit._kernels.sources import draw

FORMS = (generators.Power, generators.ExpPower, generators.LogPower, generators.ExpDifference)
STAGES = [(reduce.sweep_pending, form) for form in FORMS] + [
    (reduce.reduce_tiles, generators.Power),
    (reduce.sweep_powers, power.WithCovariance),
    (reduce.sweep_powers, power.WithoutCovariance),
    (solve.solve_table, solve.ClosedForm),
    (solve.solve_table, solve.Exact),
    (draw.fill_from_draws, None),
    (draw.invert_values, generators.Power),
    (variates.to_variates, generators.Power),
    (functions.find_gamma_tails, None),
    (functions.finish_normal_score, None),
    (quantiles.find_gamma_variates, None),
    (tuned.tuned_worker, tuned.Weibull),
    (tuned.tuned_worker, tuned.Logistic),
]
# Multiplications on whole vectors, and on one double
PATTERNS = {
    "x86_64": (r"\bv?(?:mul|fn?m(?:add|sub)\d+)pd\b", r"\bv?(?:mul|fn?m(?:add|sub)\d+)sd\b"),
    "aarch64": (r"\bfm(?:ul|l[as])(?:\.2d|\s+[vz]\d)", r"\bfn?m(?:ul|add|sub)\s+d\d"),
}
PATTERNS |= {"AMD64": PATTERNS["x86_64"], "arm64": PATTERNS["aarch64"]}


@pytest.mark.skipif(platform.machine() not in PATTERNS, reason="an unknown instruction set")
@pytest.mark.parametrize(
    ("stage", "variant"),
    STAGES,
    ids=lambda each: getattr(getattr(each, "function", each), "__name__", ""),
)
def test_a_hot_stage_is_vector_code(stage, variant):
    compiled = stage.compile(variant, cached=False)
    vector, scalar = (
        len(re.findall(each, compiled._library.get_asm_str()))
        for each in PATTERNS[platform.machine()]
    )
    assert vector > 20 and scalar < vector / 20
    # The sampler takes one scalar log a call, and no stage takes one a value.
    scalar_calls = re.findall(
        r"call [^\n]*@(?:llvm\.)?(?:log|exp|pow|sin|cos)(?:1p|m1)?[.(]", compiled.inspect_llvm()
    )
    assert len(scalar_calls) <= (2 if stage is draw.fill_from_draws else 0)
