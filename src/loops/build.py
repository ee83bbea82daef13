"""Hatch's hook that compiles `_tdn_loops` into the wheel. Without a compiler it is left out."""

import os
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from setuptools import Distribution, Extension

# Nothing here is particular to the processor, so that a wheel runs on any other of its family.
FLAGS = [] if os.name == "nt" else ["-O3", "-fopenmp-simd", "-fno-math-errno"]


class Loops(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.folder = tempfile.TemporaryDirectory()
        source = str(Path(__file__).resolve().with_name("module.c"))  # light/ has another root.
        loops = Extension(
            "_tdn_loops", [source], extra_compile_args=FLAGS, py_limited_api=True, optional=True
        )
        command = Distribution({"ext_modules": [loops]}).get_command_obj("build_ext")
        command.build_lib = command.build_temp = self.folder.name
        command.ensure_finalized()
        command.run()
        if (library := Path(command.get_ext_fullpath(loops.name))).exists():
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data.update(pure_python=False, tag=f"cp311-abi3-{platform}")
            build_data["force_include"][str(library)] = library.name

    def finalize(self, *_: Any) -> None:
        self.folder.cleanup()
