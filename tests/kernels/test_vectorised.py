"""The hot stages must compile to vector code. No timing is involved."""

import platform
import re

import pytest

from snapfit._header import stages
from snapfit._header.forms import Power
from snapfit._kernels.compiler import optimised
from snapfit._loader.processor import levels, runnable_targets

HOT = (
    stages.sweep_pending, stages.sweep_powers, stages.draw_by_marsaglia_tsang,
    stages.find_gamma_tails, stages.finish_normal_score, stages.find_gamma_variates,
    stages.tuned_worker,
)  # fmt: skip
STAGES = [(stage, variant) for stage in HOT for variant in stage.variants]
STAGES += [(stages.solve_table, variant) for variant in stages.solve_table.variants[1:]]
STAGES += [(e, Power) for e in (stages.reduce_tiles, stages.invert_values, stages.to_variates)]
# Multiplications on whole vectors, and on one double
PATTERNS = {
    "x86_64": (r"\bv?(?:mul|fn?m(?:add|sub)\d+)pd\b", r"\bv?(?:mul|fn?m(?:add|sub)\d+)sd\b"),
    "aarch64": (r"\bfm(?:ul|l[as])(?:\.2d|\s+[vz]\d)", r"\bfn?m(?:ul|add|sub)\s+d\d"),
}
PATTERNS |= {"AMD64": PATTERNS["x86_64"], "arm64": PATTERNS["aarch64"]}


@pytest.mark.skipif(platform.machine() not in PATTERNS, reason="an unknown instruction set")
@pytest.mark.parametrize(
    ("stage", "variant"), STAGES, ids=lambda e: getattr(e, "name", getattr(e, "__name__", ""))
)
def test_a_hot_stage_is_vector_code(stage, variant):
    module, machine = optimised(stage, variant, "entry", *runnable_targets()[0])
    # The sampler takes one scalar log a call, and no stage takes one a value.
    scalar_calls = re.findall(
        r"call [^\n]*@(?:llvm\.)?(?:log|exp|pow|sin|cos)(?:1p|m1)?[.(]", str(module)
    )
    assert len(scalar_calls) <= (2 if stage is stages.draw_by_marsaglia_tsang else 0)
    assembly = machine.emit_assembly(module)
    vector, scalar = (len(re.findall(each, assembly)) for each in PATTERNS[platform.machine()])
    assert vector > 20 and scalar < vector / 20


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="not x86-64")
@pytest.mark.parametrize(("place", "register"), [(0, "zmm"), (1, "ymm")])
def test_each_level_uses_its_widest_registers(place, register):
    module, machine = optimised(stages.merge_tables, None, "entry", *levels()[place])
    assert set(re.findall(r"vfmadd\d+pd.*%(.mm)", machine.emit_assembly(module))) == {register}
