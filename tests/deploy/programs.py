import shutil
import subprocess
from pathlib import Path

import yaml

from tests.harness.waiting import lacking

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def installed(program):
    return shutil.which(program) or lacking(program)


def run(program, *arguments, **options):
    """All that it printed. It must succeed."""
    done = subprocess.run([installed(program), *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def load(name):
    return yaml.safe_load((DEPLOY / name).read_text(encoding="utf-8"))
