"""How `release_0_1` was made. To record another release, give it a folder in `release.py` and run, with its Python:

    python tests/promises/record.py POSTGRES_URL

The URL is that of an empty database, and `pg_dump` must be on the PATH.
"""

import contextlib
import io
import json
import lzma
import os
import re
import shlex
import socket
import sqlite3
import subprocess
import sys
import tempfile

from release import FOLDER, STATEMENTS, commands_in, exports_of, flags_in

STORY = """
run gas_plant --to 2025-01-31
close gas_plant --month 2025-01 --who accountant --incomplete
run gas_plant --from 2025-02-01 --to 2025-02-14 --reason "February so far"
correct gas_plant --meter FT-103 --factor 0.9615 --from 2025-01-22 --to 2025-01-25 \
    --propose --who engineer --reason Tested
approve gas_plant --correction 1 --who accountant --reason Agreed
correct gas_plant --meter FT-102 --value 8000 --day 2025-02-08 --propose --who engineer --reason "Not agreed yet"
run terminal
close terminal --month 2025-01 --who accountant --incomplete
run gathering
approve gathering --day 2025-01-03 --who accountant --reason "The check meter alone was wrong"
"""


def allocation(*arguments):
    from allocation.cli import main

    with contextlib.redirect_stdout(io.StringIO()) as output:
        try:
            main(arguments)
        except SystemExit as stopped:
            if stopped.code not in (0, 1):
                raise
    return output.getvalue()


def record_warehouses(postgres, scratch):
    for url in (postgres, f"sqlite:///{scratch}/warehouse.db"):
        for line in STORY.strip().splitlines():
            print(allocation(*shlex.split(line), "--warehouse", url))
    for name, arguments in STATEMENTS.items():
        allocation("export", *arguments.split(), "--out", f"statements/{name}", "--warehouse", url)

    options = ["--no-owner", "--no-privileges", "--rows-per-insert=500"]
    dump = subprocess.run(["pg_dump", *options, postgres], check=True, capture_output=True, text=True).stdout
    dump = re.sub(r"(?m)^(--|\\|SET ).*\n", "", dump)  # what is for psql, or for one version of the server
    (FOLDER / "postgresql.sql.xz").write_bytes(lzma.compress(dump.encode()))
    with contextlib.closing(sqlite3.connect(f"{scratch}/warehouse.db")) as connection:
        (FOLDER / "sqlite.sql.xz").write_bytes(lzma.compress("\n".join(connection.iterdump()).encode()))
        views = [name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'view'")]
        return {view: [row[1] for row in connection.execute(f"PRAGMA table_info({view})")] for view in sorted(views)}


def record_interface(views):
    import allocation as library
    import allocation_airflow

    flags = {command: flags_in(allocation(command, "--help")) for command in commands_in(allocation("--help"))}
    parts = {"allocation": exports_of(library), "allocation_airflow": exports_of(allocation_airflow)}
    parts |= {"flags": flags, "views": views}
    lines = {part: ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in found.items()) for part, found in parts.items()}
    text = ",\n".join(f' "{part}": {{\n{body}\n }}' for part, body in lines.items())
    (FOLDER / "interface.json").write_text(f"{{\n{text}\n}}\n", encoding="utf-8")


if __name__ == "__main__":
    socket.gethostname = lambda: "example-host"  # a warehouse records who ran it, and where
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(FOLDER):
        os.environ |= {"LOGNAME": "engineer", "AIRFLOW_HOME": folder}
        record_interface(record_warehouses(sys.argv[1], folder))
