"""Someone who follows a page from top to bottom, in a folder of their own.

| Block     | What is done with it                                                                           |
|-----------|------------------------------------------------------------------------------------------------|
| sh        | Each command is run, and must end with status 0                                                |
| console   | Each `$ command` is run, and must print what follows it. `...` stands for some lines or words  |
| synopsis  | Its flags must be the command's                                                                |
| python    | It is run after the page's earlier ones. A DAG file goes through Airflow's parser              |
| yaml      | It is loaded as an asset file. A part of one is first laid over the page's asset               |
| sql       | It must find rows in the folder's warehouse                                                    |
| csv, json | It needs a title, and a later command on the page reads it                                     |

A block with `title="FILE"` is saved under that name first. Anything else must be listed in `special.py`.
"""

import contextlib
import io
import re
import shlex
import subprocess

import pytest
import yaml

from allocation.asset import load_asset
from allocation.cli import main
from tests.docs.pages import ROOT
from tests.docs.special import BLOCKS_NOT_RUN, COMMANDS_NOT_RUN, CONTEXTS
from tests.warehouse.samples import query


def allocation(*arguments):
    """The exit status, and all that a terminal would show."""
    shown = io.StringIO()
    with contextlib.redirect_stdout(shown), contextlib.redirect_stderr(shown), pytest.raises(SystemExit) as stopped:
        main(arguments)
    return stopped.value.code, shown.getvalue()


def flags_of(command):
    status, shown = allocation(command, "--help")
    assert status == 0, shown
    return set(re.findall(r"(?m)^  (--[\w-]+)", shown)) - {"--help"}


def shows(expected, printed):
    lines = [
        r"(?:.*\n)*" if line == "..." else ".*".join(map(re.escape, line.split("..."))) + r"\n"
        for line in expected.splitlines()
    ]
    return re.fullmatch("".join(lines), printed) is not None


def laid_over(base, part):
    """On YAML's nodes, so that each value stays as it is written: PyYAML alone would read `off` as false."""
    if not (isinstance(base, yaml.MappingNode) and isinstance(part, yaml.MappingNode)):
        return part
    pairs = {key.value: (key, value) for key, value in base.value}
    for key, value in part.value:
        pairs[key.value] = key, laid_over(pairs.get(key.value, (None, None))[1], value)
    return yaml.MappingNode(base.tag, list(pairs.values()))


class Reader:
    def __init__(self, folder):
        self.folder = folder
        self.asset = (ROOT / "examples" / "north_sea" / "asset.yml").read_text()  # until the page gives its own
        self._names = {}
        self._status = 0
        self.unread = set()  # the files that were saved, and that no command has been given since

    def follow(self, blocks):
        with contextlib.chdir(self.folder):
            for block in blocks:
                try:
                    self._follow(block)
                except BaseException as error:
                    error.add_note(f"In the block at {block.page}, line {block.line}.")
                    raise

    def save(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    def _follow(self, block):
        if block.key in BLOCKS_NOT_RUN:
            return
        if block.file:
            self.save(block.file, block.text)
        text = CONTEXTS[block.key](self, block.text) if block.key in CONTEXTS else block.text
        if text is None:
            return
        run = getattr(self, f"run_{block.language}", None)
        assert run, f"nothing runs the block {block.key}: list it in tests/docs/special.py"
        run(text, block.file)

    def run_sh(self, text, _):
        for line in text.replace("\\\n", "").splitlines():
            status, printed = self._command(line)
            assert status == 0, f"{line}\n{printed}"

    def run_console(self, text, _):
        before, *sessions = re.split(r"(?m)^\$ ", text.replace("\\\n", ""))
        assert not before, "a console block starts with `$ `"
        for session in sessions:
            line, _, expected = session.partition("\n")
            status, printed = self._command(line)
            assert shows(expected, printed), f"$ {line}\nprints\n{printed}\nand the page shows\n{expected}"
            assert status in (0, 1) or expected.startswith("Error"), printed

    def _command(self, line):
        words = shlex.split(line, comments=True)
        if not words or any(re.match(start, line) for start in COMMANDS_NOT_RUN):
            return 0, ""
        if words == ["echo", "$?"]:
            return 0, f"{self._status}\n"
        if words[0] == "head":
            return 0, subprocess.run(words, capture_output=True, text=True, check=True).stdout
        if words[0] == "airflow":  # what these do takes a scheduler: tests/airflow_plugin/test_scheduler.py
            from airflow.cli.cli_parser import get_parser

            get_parser().parse_args(words[1:])
            return 0, ""
        assert words[0] == "allocation", f"nothing runs `{line}`: list it in tests/docs/special.py"
        self.unread = {file for file in self.unread if file.partition("/")[0] not in words}
        self._status, printed = allocation(*words[1:])
        return self._status, printed

    def run_synopsis(self, text, _):
        differing = set(re.findall(r"--[\w-]+", text)) ^ flags_of(text.split()[1])
        assert not differing, f"only one of the synopsis and the command has {differing}"

    def run_python(self, text, file):
        if "airflow" not in text:
            exec(text, self._names)
            return
        from airflow.dag_processing.dagbag import DagBag

        bag = DagBag(self.save(file or "dag.py", text), safe_mode=False)
        assert not bag.import_errors, bag.import_errors
        assert bag.dags, "the file makes no DAG"

    def run_yaml(self, text, file):
        if re.search(r"(?m)^version:", text):
            self.asset = text
        else:
            text = yaml.serialize(laid_over(yaml.compose(self.asset), yaml.compose(text)))
        load_asset(self.save(file or "asset.yml", text))

    def run_sql(self, text, _):
        assert query("sqlite:///allocation.db", text), "the query finds no row"

    def run_csv(self, _, file):
        assert file, 'give the block a title="FILE", or list it in tests/docs/special.py'
        self.unread.add(file)

    run_json = run_csv
