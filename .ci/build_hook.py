"""The step of the build that puts machine code into the wheel.

`SNAPFIT_BUILD` chooses the code: "native" for this machine, which is the default; "portable" for
AVX2 and AVX-512; or "none". If the step fails, the wheel holds none, and compiles on first use.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_LEVELS = {"native": [], "portable": ["x86-64-v3", "x86-64-v4"], "none": None}


class MachineCode(BuildHookInterface):
    _folder = None

    def initialize(self, version, build_data):
        choice = os.environ.get("SNAPFIT_BUILD") or "native"
        if choice not in _LEVELS:
            raise ValueError(f"SNAPFIT_BUILD must be one of {', '.join(_LEVELS)}, not {choice!r}")
        if version == "editable" or choice == "none":
            return
        code = self._folder = tempfile.mkdtemp()
        paths = [str(Path(self.root, "src")), *filter(None, [os.environ.get("PYTHONPATH")])]
        settings = {"PYTHONPATH": os.pathsep.join(paths), "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-m", "snapfit._loader.build", code, *_LEVELS[choice]]
        if subprocess.run(command, env=os.environ | settings).returncode:
            if choice == "portable":  # such a wheel is for others, who would not see a warning
                raise RuntimeError("the code for AVX2 and AVX-512 was not built: see above")
            self.app.display_warning("No machine code was built. snapfit will compile on first use")
            return
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")
        build_data["force_include"][code] = "snapfit/_machine_code"

    def finalize(self, version, build_data, artifact_path):
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)
