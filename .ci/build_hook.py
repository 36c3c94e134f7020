"""The step of the build that puts machine code into the wheel.

`SNAPFIT_BUILD` chooses the code: "native" for this machine, which is the default; "portable" for
every level of its architecture; or "none", so that snapfit compiles on first use.
"""

import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_CHOICES = ("native", "portable", "none")


def platform_tag(is_portable: bool) -> str:
    """Return the wheel's platform. The code needs only libm, and `memcpy` and its kin."""
    tag, machine = sysconfig.get_platform().replace("-", "_").replace(".", "_"), platform.machine()
    if tag.startswith("macosx"):  # Python's own tag may be universal2, or have a minor version
        return "macosx_11_0_arm64" if machine == "arm64" else "macosx_10_15_x86_64"
    if tag.startswith("linux") and is_portable:  # PyPI rightly refuses a native wheel's tag
        is_glibc = platform.libc_ver()[0] == "glibc"
        return tag.replace("linux", "manylinux_2_17" if is_glibc else "musllinux_1_2")
    return tag


class MachineCode(BuildHookInterface):
    _folder = None

    def initialize(self, version, build_data):
        choice = os.environ.get("SNAPFIT_BUILD") or "native"
        if choice not in _CHOICES:
            raise ValueError(f"SNAPFIT_BUILD must be one of {', '.join(_CHOICES)}, not {choice!r}")
        if version == "editable" or choice == "none":
            return
        code = self._folder = tempfile.mkdtemp()
        paths = [str(Path(self.root, "src")), *filter(None, [os.environ.get("PYTHONPATH")])]
        settings = {"PYTHONPATH": os.pathsep.join(paths), "PYTHONDONTWRITEBYTECODE": "1"}
        is_portable = choice == "portable"
        command = [sys.executable, "-m", "snapfit._loader.build", code, *[choice] * is_portable]
        if subprocess.run(command, env=os.environ | settings).returncode:
            shutil.rmtree(code, ignore_errors=True)
            raise RuntimeError(
                "the machine code of snapfit was not built, for the reason above. To install "
                "without it, and compile on first use instead, set SNAPFIT_BUILD=none"
            )
        build_data.update(pure_python=False, tag=f"py3-none-{platform_tag(is_portable)}")
        build_data["force_include"][code] = "snapfit/_machine_code"

    def finalize(self, version, build_data, artifact_path):
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)
