"""docker-compose.yml, as Compose itself reads it."""

import json
import re
import subprocess
import tomllib

import pytest

from tests.airflow_plugin.compose import AIRFLOW_SERVICES, ROOT, compose_config, make_secrets


@pytest.fixture
def services(tmp_path):
    make_secrets(tmp_path / "secrets")
    config = compose_config(tmp_path / "secrets")
    assert (config.returncode, config.stderr) == (0, "")
    return json.loads(config.stdout)["services"]


def test_every_service_that_stays_up_has_a_health_check(services):
    checked = {name for name, service in services.items() if "healthcheck" in service}
    assert checked == {"postgres", "warehouse", "redis", *AIRFLOW_SERVICES} == services.keys() - {"migrate"}


def test_ports_are_published_on_loopback_only(services):
    ports = [(name, port["host_ip"]) for name, service in services.items() for port in service.get("ports", ())]
    assert sorted(ports) == [("api-server", "127.0.0.1"), ("warehouse", "127.0.0.1")]


def test_workers_can_write_to_no_shared_folder_but_the_logs(services):
    writable = [volume["target"] for volume in services["worker"]["volumes"] if not volume.get("read_only")]
    assert writable == ["/opt/airflow/logs"]


def test_the_image_is_built_from_files_that_exist_and_are_not_ignored(services):
    lines = (ROOT / services["worker"]["build"]["dockerfile"]).read_text().splitlines()
    copied = {name for line in lines if line.startswith("COPY") for name in line.split()[1:-1]}
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    assert [name for name in copied if not (ROOT / name).exists()] == []
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    assert set(wheel["force-include"]) <= copied


def test_no_secret_is_fixed_and_none_has_a_default(tmp_path, services):
    secrets = make_secrets(tmp_path / "others")
    again = json.loads(compose_config(tmp_path / "others").stdout)["services"]
    for name, service in services.items():
        for variable, value in service["environment"].items():
            if re.search("PASSWORD|SECRET|KEY|_AUTH", variable) or re.search("://.*@", value):
                assert value != again[name]["environment"][variable], variable
    for absent in secrets:
        (tmp_path / "some").write_text("".join(f"{name}=x\n" for name in secrets if name != absent))
        config = compose_config(tmp_path / "some")
        assert config.returncode != 0
        assert f"{absent} is missing a value: run make .env" in config.stderr


def test_secrets_are_private_and_never_replaced(tmp_path):
    file = tmp_path / "secrets"
    make_secrets(file)
    before = file.read_text()
    with pytest.raises(subprocess.CalledProcessError):
        make_secrets(file)
    assert (file.read_text(), file.stat().st_mode & 0o777) == (before, 0o600)
