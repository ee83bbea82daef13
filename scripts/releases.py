"""Running this version of tdn and an earlier release side by side, for the benchmarks."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
HELP = "an earlier release: a git revision, or a checkout with its C loops built into its src/"

# A child's peak memory starts from its parent's, so a small process launches the command.
LAUNCH = """import os, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak / 1e6)
sys.exit(status != 0)"""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float


def source_of(release, scratch):
    """The folder to import a release from. A revision is built in the folder `scratch`."""
    if Path(release).is_dir():
        source = Path(release).resolve() / "src"
        if not (source / "tdn").is_dir():
            sys.exit(f"{release} has no src/tdn. Give the top folder of a checkout.")
    else:
        source = _built(release, Path(scratch) / "release")
    if (source / "loops").is_dir() and not any(source.glob("_tdn_loops*")):
        sys.exit(f"{source} lacks its own C loops. Build them there, or give a git revision.")
    return source


def _built(revision, folder):
    archive = subprocess.run(["git", "-C", ROOT, "archive", revision], capture_output=True)
    if archive.returncode:
        sys.exit(f"{revision} is neither a folder nor a git revision.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder)
    install = ["pip", "install", "--quiet", "--no-deps", "--target", folder / "built", folder]
    subprocess.run([sys.executable, "-m", *install], check=True)
    for loops in (folder / "built").glob("_tdn_loops*"):
        shutil.copy(loops, folder / "src")
    return folder / "src"


def environments(release, scratch):
    """By version of tdn, the environment of a process that runs it with default threads."""
    plain = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    if release is None:
        return {"this": plain}
    return {"release": {**plain, "PYTHONPATH": str(source_of(release, scratch))}, "this": plain}


def cost(*arguments, environment=None):
    """What a command of tdn costs, as a whole process."""
    launch = [sys.executable, "-c", LAUNCH, sys.executable, "-m", "tdn", *arguments]
    done = subprocess.run(launch, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"tdn {' '.join(arguments)} failed:\n{done.stderr}")
    return Cost(*map(float, done.stdout.split()))
