from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "humpgate"
MAX_MODULES = 15


def test_no_folder_is_a_heap():
    folders = [path.parent for path in PACKAGE.rglob("__init__.py") if PACKAGE / "cli" not in path.parents]
    counts = {str(folder.relative_to(ROOT)): len(list(folder.glob("[!_]*.py"))) for folder in folders}
    assert not {name: count for name, count in counts.items() if count > MAX_MODULES}
