"""Keeps the README and every page under docs/ true to the product."""

import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest
import typer

from humpgate.cli import main
from humpgate.config.errors import InputError
from humpgate.config.loader import TEMPLATES, build_site
from humpgate.config.schema import tables
from humpgate.config.site import Site

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, *languages):
    return [body for language, body in FENCE.findall(page.read_text("utf-8")) if language in languages]


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def test_the_site_file_reference_follows_the_models():
    generator = runpy.run_path(str(ROOT / "docs" / "generate_site_file.py"))
    is_current = generator["PAGE"].read_text("utf-8") == generator["page"]()
    assert is_current, "docs/site-file.md is out of date; run: .venv/bin/python docs/generate_site_file.py"


def test_every_key_of_the_site_file_is_explained():
    bare = [
        f"{path}.{key}" for path, keys in tables(Site) for key, field in keys.items() if not field.description
    ]
    assert not bare, "give these fields an attribute docstring"


def pasted(example, document, depth):
    """The document with the example merged into it, and replacing whole tables from this depth on."""
    if depth == 0 or not (isinstance(example, dict) and isinstance(document, dict)):
        return example
    return document | {key: pasted(value, document.get(key), depth - 1) for key, value in example.items()}


def refusals(example):
    """Nothing if the example loads when pasted into some template in some way; else the shortest refusal."""
    found = []
    for path in sorted(TEMPLATES.glob("*/site.toml")):
        template = tomllib.loads(path.read_text("utf-8"))
        for depth in range(1, 6):
            try:
                build_site(pasted(example, template, depth), path)
            except InputError as error:
                found.append(error.problems)
            else:
                return ()
    return min(found, key=len)


@each_page
def test_toml_examples_parse_and_those_of_a_site_file_load(page):
    for text in blocks(page, "toml"):
        example = tomllib.loads(text)
        if example.keys() & Site.model_fields.keys() - {"version"}:
            assert not refusals(example), text


def commands(page):
    lines = [line for block in blocks(page, "sh", "bash") for line in block.replace("\\\n", " ").splitlines()]
    for line in lines + re.findall(r"`([^`]+)`", prose(page)):
        if found := re.match(r"\s*(?:\$ |\w+=\S+ )*(?:\S*bin/)?humpgate ([^|>&;]*)", line):
            yield shlex.split(found[1], comments=True)


@pytest.fixture
def root(monkeypatch):
    """The command line as `main` builds it, caught just before it would run."""
    built = []
    monkeypatch.setattr(typer.Typer, "__call__", lambda app, **_: built.append(app))
    main.main()
    return typer.main.get_command(built[0])


@each_page
def test_commands_and_their_options_exist(page, root):
    for words in commands(page):
        command, rest = root, list(words)
        while hasattr(command, "commands") and rest and rest[0][0].islower():
            assert rest[0] in command.commands, f"no such command: humpgate {shlex.join(words)}"
            command = command.commands[rest.pop(0)]
        known = {
            "--help",
            *(name for option in command.params for name in option.opts + option.secondary_opts),
        }
        used = {found[1] for word in rest if (found := re.match(r"\[?(--[\w-]+)", word))}
        assert used <= known, f"no such option: humpgate {shlex.join(words)}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_resolve(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
