"""What MkDocs needs to make a site of pages that are written as plain Markdown."""

import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

_ROOT = Path(__file__).parents[1]
_BESIDE_THE_MANUAL = ("README.md", "CONTRIBUTING.md", "examples/**/*.*")
# The site has the manual's pages beside those files, and not in a folder of their own.
_INTO_DOCS = re.compile(r"(\]\((?:\.\./)*)docs/")
_FORMULA = re.compile(r"^```math\n(?P<block>.*?)^```|\$`(?P<inline>[^`]+)`\$", re.DOTALL | re.M)


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the pages and examples that lie outside the manual's folder."""
    for pattern in _BESIDE_THE_MANUAL:
        for path in _ROOT.glob(pattern):
            name = path.relative_to(_ROOT).as_posix()
            files.append(File.generated(config, name, abs_src_path=str(path)))


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Point the links at the site's pages, and turn TeX into MathML, which browsers draw."""
    if page.file.generated_by:
        markdown = _INTO_DOCS.sub(r"\1", markdown)
    else:
        markdown = markdown.replace("](../", "](")
    return _FORMULA.sub(_as_mathml, markdown)


def _as_mathml(formula: re.Match[str]) -> str:
    display = "block" if formula["block"] else "inline"
    mathml = convert(formula[display], display=display)
    if unknown := re.search(r"\\[a-zA-Z]+", mathml):
        raise ValueError(f"{unknown[0]} cannot be drawn, in {formula[display]}")
    return f"<p>{mathml}</p>" if display == "block" else mathml
