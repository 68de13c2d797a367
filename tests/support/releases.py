"""Earlier releases, taken from git."""

import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[2]
# The commit of the release that introduced each stored format.
RELEASES = {1: "84ff530", 2: "f78263f"}


def export_release(commit: str, folder: Path, *parts: str) -> bool:
    """Put a release, or some parts of it, in the folder. Return whether git could supply it."""
    folder.mkdir(parents=True, exist_ok=True)
    archive = folder / "release.tar"
    command = ("git", "archive", f"--output={archive}", commit, *parts)
    if not shutil.which("git") or subprocess.run(command, cwd=ROOT, capture_output=True).returncode:
        return False
    subprocess.run(("tar", "-xf", archive, "-C", folder), check=True)
    return True
