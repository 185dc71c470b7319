"""Static checks: no container engine is needed, and none of these files is run."""

import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from service.cli.main import COMMANDS
from service.monitoring.metrics import METRICS
from tests.deploy.programs import DEPLOY, ROOT, load, run
from workers.app.environment import Environment

RULE_TESTS = Path(__file__).with_name("rules_test.yml")
UNITS = sorted((DEPLOY / "systemd").glob("*.service"))
EXAMPLE = dict(re.findall(r"^(\w+)=(.*)$", (DEPLOY / "env.example").read_text(), re.M))


def test_the_image_runs_as_a_user_and_holds_only_the_package():
    last_stage = (DEPLOY / "Dockerfile").read_text().rpartition("\nFROM ")[2]
    [user] = re.findall(r"^USER (\d+):", last_stage, re.M)
    assert int(user) > 0
    assert f"useradd --uid {user} " in last_stage
    lines = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    needed = {*packages, project["project"]["readme"], "pyproject.toml", "constraints.txt", "LICENSE"}
    assert lines[0] == "*"
    assert {line[1:] for line in lines if line.startswith("!")} == needed


def test_the_wheel_holds_every_file_of_the_packages():
    """Catalogues, templates, static files and the demo's data included: an ignore pattern could drop any of them."""
    builder = WheelBuilder(str(ROOT))
    files = {path for package in builder.config.packages for path in (ROOT / package).rglob("*") if path.is_file()}
    wanted = {path for path in files if "__pycache__" not in path.parts and not path.name.startswith(".")}
    assert {path.suffix for path in wanted} >= {".po", ".html", ".css", ".js", ".toml", ".xz"}
    assert wanted - {Path(file.path) for file in builder.recurse_included_files()} == set()


@pytest.mark.parametrize("machine", [("linux", "x86_64"), ("darwin", "arm64"), ("darwin", "x86_64")])
def test_each_platform_has_one_pin_that_fits_each_dependency(machine):
    def applying(lines):
        platform = dict(zip(("sys_platform", "platform_machine"), machine, strict=True))
        return [one for one in map(Requirement, lines) if not one.marker or one.marker.evaluate(platform)]

    pins = applying(line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#"))
    versions = {canonicalize_name(pin.name): next(iter(pin.specifier)).version for pin in pins}
    assert len(versions) == len(pins)
    for needed in applying(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]):
        assert needed.specifier and versions[canonicalize_name(needed.name)] in needed.specifier, needed
    assert versions["numba"].startswith("0.62.") == (machine == ("darwin", "x86_64"))


def test_the_compose_file_follows_the_specification():
    run(sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml")


def test_docker_compose_accepts_it(tmp_path):
    if not shutil.which("docker") or subprocess.run(["docker", "compose", "version"], capture_output=True).returncode:
        pytest.skip("docker compose is not installed")
    (tmp_path / "env").write_text("".join(f"{name}={value or 'x'}\n" for name, value in EXAMPLE.items()))
    run("docker", "compose", "--env-file", tmp_path / "env", "--file", DEPLOY / "compose.yaml", "config", "--quiet")


def test_the_compose_services_fit_together():
    compose = load("compose.yaml")
    services = compose["services"]
    assert " ".join(services) == "postgres redis setup worker beat web prometheus alertmanager grafana"
    for name, service in services.items():
        assert service["restart"] == ("no" if name == "setup" else "unless-stopped")
        assert set(service.get("depends_on", ())) <= set(services) - {name}
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        for origin in (volume.partition(":")[0] for volume in service.get("volumes", ())):
            assert origin in (*compose["volumes"], "./config") or (DEPLOY / origin).exists()
    assert all(services[role]["command"] == [role] and role in COMMANDS for role in ("worker", "beat", "web"))
    assert set(re.findall(r"\$\{(\w+)", (DEPLOY / "compose.yaml").read_text())) == set(EXAMPLE)
    addresses = re.findall(r"(\w+):(\d{4})", str([load("prometheus/prometheus.yml"), load("grafana/datasource.yml")]))
    assert len(addresses) == 3
    assert all(services[host]["ports"][0].endswith(f":{port}") for host, port in addresses)


def test_every_variable_and_metric_named_exists():
    names = ("Dockerfile", "compose.yaml", "env.example", "prometheus/rules.yml", "grafana/dashboard.json")
    files = [DEPLOY / name for name in names]
    text = "\n".join(path.read_text() for path in [*files, *UNITS])
    assert {name.lower() for name in re.findall(r"CAUDAL_(\w+)", text)} <= set(Environment.model_fields)
    assert set(re.findall(r"caudal_(\w+)", text)) <= {*METRICS, "task_duration_seconds_bucket"}


def test_systemd_accepts_the_units(tmp_path):
    for unit in UNITS:
        text = unit.read_text()
        assert set(re.findall(r"/opt/caudal/bin/caudal (\w+)", text)) <= set(COMMANDS)
        assert "\nUser=caudal\n" in text
        # A worker exits when the broker dies under it.
        assert "\nRestart=always\n" in text or "\nType=oneshot\n" in text
        (tmp_path / unit.name).write_text(text.replace("/opt/caudal/bin/caudal", sys.executable))
    assert len(UNITS) == 5
    # It only warns of a misspelt key.
    assert "caudal" not in run("systemd-analyze", "verify", *(tmp_path / unit.name for unit in UNITS))


def test_every_alert_rule_is_tested_and_passes():
    rules = {rule["alert"] for group in load("prometheus/rules.yml")["groups"] for rule in group["rules"]}
    cases = [case for test in load(RULE_TESTS)["tests"] for case in test["alert_rule_test"]]
    assert {case["alertname"] for case in cases if case.get("exp_alerts")} == rules
    assert set(re.findall(r"Caudal[A-Z]\w+", (DEPLOY / "alertmanager.yml").read_text())) <= rules
    assert "SUCCESS" in run("promtool", "test", "rules", RULE_TESTS)


def test_prometheus_and_alertmanager_accept_their_files():
    assert "SUCCESS" in run("promtool", "check", "config", "--syntax-only", DEPLOY / "prometheus/prometheus.yml")
    assert "SUCCESS" in run("amtool", "check-config", DEPLOY / "alertmanager.yml")
