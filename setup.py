"""Compiles the hot modules with mypyc when a wheel is built, if this machine can.

The source is plain Python, and gives the same results as it is. It is left so in an editable
install, with SORTIE_PLAIN=1, and wherever compiling fails.
"""

import os
import shutil
import sys
import sysconfig
import tempfile
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SOURCE = Path("processor/sortie")
TOUR = ("batteries", "insertion", "problem", "ruin", "search", "steps", "timeline")
HOT = [  # No module that defines a msgspec Struct can be here: mypyc drops what that reads.
    *(SOURCE / f"engine/{name}.py" for name in ("bundles", "decoding", "engine", "inbox", "truck")),
    *(SOURCE / f"storage/{name}.py" for name in ("capture", "journal", "recovery", "restore")),
    *(module for module in sorted(SOURCE.glob("scheduler/**/*.py")) if module.stem != "__init__"),
    *(SOURCE / f"tour/{name}.py" for name in TOUR),
]


class BuildIfPossible(build_ext):
    def run(self) -> None:
        try:
            super().run()
        except Exception as error:
            print(f"Sortie stays plain Python, as it did not compile: {error}", file=sys.stderr)
            for output in self.get_outputs():  # The modules need each other: all, or none.
                Path(output).unlink(missing_ok=True)
            self.extensions.clear()


def extensions(scratch: str) -> list[Extension]:
    if "bdist_wheel" not in sys.argv or os.environ.get("SORTIE_PLAIN"):
        return []
    compiler = os.environ.get("CC") or sysconfig.get_config_var("CC")
    if compiler and not shutil.which(compiler.split()[0]):
        print(f"Sortie stays plain Python, as there is no {compiler}", file=sys.stderr)
        return []
    from mypyc.build import mypycify

    # Two libraries, which compile side by side. Calls within one are the quickest.
    planners = [str(module) for module in HOT if {"lookahead", "tour"} & set(module.parts)]
    core = [str(module) for module in HOT if str(module) not in planners]
    flags = ["--config-file=", f"--cache-dir={scratch}/mypy"]
    try:
        compiled = mypycify(
            [*flags, *map(str, HOT)],
            opt_level="2",
            debug_level="0",
            separate=[(core, "sortie_core"), (planners, "sortie_planners")],
            target_dir=f"{scratch}/c",
        )
    except SystemExit:
        print("Sortie stays plain Python, as mypyc found the errors above", file=sys.stderr)
        return []
    for extension in compiled if os.name == "posix" else ():
        # A fused multiply-add rounds differently, and every build must make the same schedule.
        extension.extra_compile_args = [*extension.extra_compile_args, "-ffp-contract=off"]
    return compiled


with tempfile.TemporaryDirectory() as scratch:  # So that nothing of an earlier build gets in.
    setup(
        ext_modules=extensions(scratch),
        cmdclass={"build_ext": BuildIfPossible},
        options={"build": {"build_base": scratch}, "build_ext": {"parallel": 2}},
    )
