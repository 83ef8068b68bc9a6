import re
from pathlib import Path

from humpgate.service.broker.topics import COMMANDS, TOPICS
from humpgate.tools.schemas import schema_files

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "topics.md").read_text(encoding="utf-8")


def test_the_schemas_in_the_docs_are_those_of_the_models():
    kept = {path.name: path.read_text(encoding="utf-8") for path in (DOCS / "schemas").iterdir()}
    assert kept == schema_files(), "run `humpgate schemas docs/schemas`"


def test_the_topic_reference_has_every_topic_as_it_is_sent():
    rows = re.findall(r"^\| `(\S+)` \| (\d) \| (yes|no) \| .*?\(schemas/(\S+)\.json\)", PAGE, re.MULTILINE)
    assert set(rows) == {
        (t.path.replace("{", "<").replace("}", ">"), str(t.qos), "yes" if t.retained else "no", t.name)
        for t in TOPICS
    }


def test_the_example_commands_are_valid():
    examples = re.findall(r"-t humpgate/[\w-]+/(\S+) -m '(.*)'", PAGE)
    assert examples
    for path, payload in examples:
        COMMANDS[path].model_validate_json(payload, strict=True)
