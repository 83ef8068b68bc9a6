from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "humpgate"
MAX_MODULES = 15
# These test the other folders of the repository, and the promises to users of the release.
OUTSIDE_THE_PACKAGE = {"benchmarks", "deploy", "docs", "release"}
# One set of simulated units serves the tests of `modbus`, `mqtt` and `sensing` together.
SEVERAL_FOLDERS = {Path("drivers/sensors")}


def test_no_folder_is_a_heap():
    folders = [path.parent for path in PACKAGE.rglob("__init__.py") if PACKAGE / "cli" not in path.parents]
    counts = {str(folder.relative_to(ROOT)): len(list(folder.glob("[!_]*.py"))) for folder in folders}
    assert not {name: count for name, count in counts.items() if count > MAX_MODULES}


def test_the_tests_mirror_the_package():
    folders = {path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/*/**/test_*.py")}
    inside = [folder for folder in folders - SEVERAL_FOLDERS if folder.parts[0] not in OUTSIDE_THE_PACKAGE]
    assert not [str(folder) for folder in inside if not (PACKAGE / folder).is_dir()]
