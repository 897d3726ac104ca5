"""The compiled build and the plain one, each as a user would get it."""

import os
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.conftest import lacking

ROOT = Path(__file__).parents[1]


def test_the_compiled_build_passes_the_tests_of_the_core():
    """Those that patch a constant still pass, though the compiled code ignores the patch."""
    if not list(Path(sysconfig.get_path("platlib"), "sortie").rglob("day.*.so")):
        lacking("the installed Sortie is not compiled")
    # The first four patch methods, which it cannot, as does planting a fault. The others are too
    # long to run twice.
    skipped = "does_not_grow or tried_only_near or work_for_an_event or costs_no_work"
    skipped += " or thousands_of_runs or nothing_published_changes"
    command = [sys.executable, "-m", "pytest", "-qx", "-o", "pythonpath=."]
    command += ["-p", "no:cacheprovider", "-k", f"not ({skipped})"]
    command += ["-m", "not (slow or plants_a_fault)"]

    def run(folders):
        return subprocess.run([*command, *folders], cwd=ROOT, capture_output=True, text=True)

    with ThreadPoolExecutor() as pool:
        for done in pool.map(run, (["tests/engine", "tests/formats"], ["tests/scheduler"])):
            assert done.returncode == 0, done.stdout[-4000:]


def test_with_no_compiler_the_wheel_is_plain_python_and_its_demo_runs(tmp_path):
    build = [sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT]
    no_compiler = os.environ | {"CC": str(tmp_path / "no-such-compiler")}
    done = subprocess.run(build, env=no_compiler, capture_output=True, text=True)
    if "No matching distribution" in done.stderr:
        lacking("pip cannot fetch the build's requirements")
    assert done.returncode == 0, done.stderr
    # Into the folder where the demo runs, which is first on its path.
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", tmp_path]
    subprocess.run([*install, *tmp_path.glob("*.whl")], check=True, capture_output=True)
    assert not list(tmp_path.rglob("*.so"))

    no_broker = {"PATH": str(tmp_path), "DOCKER_HOST": f"unix://{tmp_path}/none.sock"}
    demo = "import sortie.cli; assert not sortie.cli.main(['demo']); print(sortie.__file__)"
    options = {"cwd": tmp_path, "env": no_broker, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, "-c", demo], check=True, **options)
    assert Path(done.stdout.splitlines()[-1]).samefile(tmp_path / "sortie" / "__init__.py")
    assert (tmp_path / "sortie-demo.html").exists()
