"""Earlier releases, installed from this repository's history."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
COMMITS = {"0.1.0": "1b96eea", "0.2.0": "a1a31fa"}


def is_at_hand(version):
    """A shallow clone, or a folder with no history, lacks it."""
    command = ["git", "cat-file", "-e", COMMITS[version]]
    return subprocess.run(command, cwd=ROOT, capture_output=True).returncode == 0


def install(version, folder, compiled=False):
    """Install it beside today's dependencies. Return its `sortie` command."""
    source, site, command = folder / "source", folder / "site", folder / "sortie"
    source.mkdir(parents=True)
    tar = subprocess.check_output(["git", "archive", COMMITS[version]], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", source], input=tar, check=True)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", site, source]
    env = os.environ | {"SORTIE_PLAIN": "" if compiled else "1"}
    subprocess.run(pip, env=env, check=True, capture_output=True)
    command.write_text(f'#!/bin/sh\nPYTHONPATH="{site}" exec "{sys.executable}" -m sortie "$@"\n')
    command.chmod(0o755)
    assert subprocess.check_output([command, "--version"], text=True).strip() == version
    return command
