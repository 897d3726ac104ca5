"""Compiles the hot modules with mypyc when a wheel is built, if this machine can.

The source is plain Python, and gives the same results as it is. It is left so in an editable
install, with SORTIE_PLAIN=1, and wherever compiling fails.
"""

import os
import shutil
import subprocess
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
QUICKER = [  # Each where the compiler has it.
    "-flto=auto",  # The library is one C file, whose work GCC can then share among the cores.
    "-fno-plt",  # A call into Python takes one jump, and not two.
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

    flags = ["--config-file=", f"--cache-dir={scratch}/mypy"]
    try:
        compiled = mypycify(
            [*flags, *map(str, HOT)],
            opt_level="2",
            debug_level="0",
            group_name="sortie",  # Given several, mypyc calls methods through tables, even in one.
            target_dir=f"{scratch}/c",
        )
    except SystemExit:
        print("Sortie stays plain Python, as mypyc found the errors above", file=sys.stderr)
        return []
    if os.name == "posix":
        # A fused multiply-add rounds differently, and every build must make the same schedule.
        more = ["-ffp-contract=off", *(flag for flag in QUICKER if works(compiler, flag, scratch))]
        for extension in compiled:
            extension.extra_compile_args = [*extension.extra_compile_args, *more]
            extension.extra_link_args = [*extension.extra_link_args, *more]
    return compiled


def works(compiler: str, flag: str, scratch: str) -> bool:
    trial = [*compiler.split(), "-Werror", flag, "-x", "c", "-", "-o", f"{scratch}/trial"]
    program = b"int main(void) { return 0; }"
    return subprocess.run(trial, input=program, capture_output=True).returncode == 0


with tempfile.TemporaryDirectory() as scratch:  # So that nothing of an earlier build gets in.
    setup(
        ext_modules=extensions(scratch),
        cmdclass={"build_ext": BuildIfPossible},
        options={"build": {"build_base": scratch}, "build_ext": {"parallel": 2}},
    )
