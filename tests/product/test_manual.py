"""The manual's examples and the notebooks run, from a folder outside the checkout."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from pydantic import BaseModel

from battery_sim.scenario import settings
from controllers import LAWS, MORE_LAWS, CellReading, PackReading
from controllers.checker import parameters_of

ROOT = Path(__file__).parents[2]
INDEX = ROOT / "docs" / "README.md"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# As the command line does.
QUICK_START = "import atexit, gc; gc.set_threshold(50_000); atexit.register(gc.freeze)\n"


def shortened(code):
    """The studies that a page runs at their full size get a small one."""
    brief = "--episodes 500 --rounds 200 --repeats 2 --packs 2 --set life.max_years=0.02"
    small = {"run": brief, "life": "--days 3"}
    code = re.sub(r"--episodes \d{4}\b", "--episodes 128", code)
    pattern = r"^battery-sim (run|life) scenario\.toml"
    return re.sub(pattern, lambda line: f"{line[0]} {small[line[1]]}", code, flags=re.MULTILINE)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def prose(page):
    return BLOCK.sub("", page.read_text())


def links(page):
    """The file and the anchor, which may be empty, of each link within the project."""
    for file, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", prose(page)):
        yield (page.parent / file if file else page).resolve(), anchor


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, *NOTEBOOKS], ids=name_of)
def test_links_lead_somewhere(page):
    for file, anchor in links(page):
        assert file.exists()
        assert not anchor or anchor in anchors(file), f"{file}#{anchor}"


def test_the_index_lists_every_page():
    pages = {page.resolve() for page in INDEX.parent.rglob("*.md") if page != INDEX}
    assert pages <= {file for file, _ in links(INDEX)}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_examples_run(page, tmp_path):
    """A block whose first line is `# name.ext` is saved. Other python and bash blocks are run."""
    script = ""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": tmp_path, "check": True, "env": os.environ | {"PATH": path}}
    for language, code in BLOCK.findall(page.read_text()):
        if name := re.match(r"# (\w+\.\w+)\n", code):
            (tmp_path / name[1]).write_text(code)
        elif language == "python":
            script += code
        elif language == "bash":
            subprocess.run(["bash", "-ec", shortened(code)], **options)
    if script:
        subprocess.run([sys.executable, "-c", QUICK_START + script], **options)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebooks_run_and_draw(path, tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(path, 4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(QUICK_START))
    nbclient.execute(notebook, cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


def test_every_key_parameter_and_reading_is_documented():
    sections = [
        v for v in vars(settings).values() if isinstance(v, type) and issubclass(v, BaseModel)
    ]
    keys = {key for section in sections for key in section.model_fields}
    keys |= {key for law in {**LAWS, **MORE_LAWS}.values() for key in parameters_of(law)}
    keys |= {*CellReading._fields, *PackReading._fields}
    documented = set(re.findall(r"\w+", " ".join(page.read_text() for page in PAGES)))
    assert keys <= documented
