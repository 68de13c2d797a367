"""Build `goldeq-client` from the repository's `goldeq` and `schemas` folders."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class SharedSources(BuildHookInterface):
    """Copies the sources in, since a link would not survive an archive or a Windows checkout."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        """Add the sources, unless this is a source archive, which has them already."""
        if Path(self.root, "goldeq").exists():
            return
        repository = Path(self.root).parent
        for path in [*repository.glob("goldeq/*.*"), repository / "schemas"]:
            build_data["force_include"][str(path)] = f"goldeq/{path.name}"
