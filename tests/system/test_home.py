"""A family's server, from its first start to an alert, on loopback."""

import asyncio
import json
import re
import subprocess
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from gateway.api import Account, Api, ApiError
from gateway.clock import SteadyClock
from gateway.status import Failure
from tests.backend.alerts.servers import Service
from tests.system.processes import HOLTERLINE, Process, clean_environment, free_port, wait_for

pytestmark = pytest.mark.slow


def home_server(folder, host, port, ntfy):
    environment = clean_environment(
        HOLTERLINE_NTFY_URL=f"http://{ntfy.address}", HOLTERLINE_ALLOW_PRIVATE_CHANNELS="yes"
    )
    command = [
        *HOLTERLINE,
        "serve",
        "--home",
        "--host",
        host,
        "--port",
        str(port),
        "--data-dir",
        f"{folder}/server",
    ]
    return Process(command, folder / "server.log", environment)


def gateway(folder, *arguments):
    command = [*HOLTERLINE, "gateway", "--data-dir", f"{folder}/phone", *arguments]
    return subprocess.run(command, env=clean_environment(), capture_output=True, text=True, timeout=120)


def six_steps(page, link, folder, url, ntfy):
    page.goto(link)
    for label, text in (("Name", "Test Relative"), ("E-mail", "relative@example.org")):
        page.get_by_label(label).fill(text)
    for field in page.locator("[type=password]").all():
        field.fill("a long test password")
    page.get_by_role("button", name="Save and go on").click()

    page.locator("#wearer").get_by_label("Name").fill("Test Wearer")
    page.get_by_label("Emergency number").fill("112")
    page.get_by_role("button", name="Save and go on").click()

    page.get_by_role("button", name="Show a code").click()
    code = page.locator("#code").inner_text()
    assert not [
        each["id"]
        for each in Axe().run(page).response["violations"]
        if each["impact"] in ("serious", "critical")
    ]
    other_key = code[:-1] + ("A" if code[-1] != "A" else "B")
    for wrong in (code[:9], other_key):
        assert "certificate cannot be trusted" in gateway(folder, "--server", url, "--pair", wrong).stderr
    assert gateway(folder, "--server", url, "--pair", code.lower()).stdout == "Paired for Test Wearer.\n"
    expect(page.locator("#paired")).to_contain_text("is paired", timeout=60_000)

    page.get_by_role("button", name="Use ntfy").click()
    topic = page.locator("#topic").inner_text()

    page.get_by_role("button", name="Send a test alert").click()
    expect(page.locator("#tested")).to_contain_text("The test was sent", timeout=60_000)
    sent = ntfy.requests.pop()
    assert (json.loads(sent.body)["topic"], sent.headers["X-Priority"]) == (topic, "max")
    return code


async def status_with(account):
    api = Api(account, SteadyClock())
    try:
        await api.send_status({})
    finally:
        await api.close()


def test_six_steps_and_then_an_alert_from_a_new_address_with_a_new_certificate(tmp_path, chromium_path):
    port, certificate = free_port(), Path(tmp_path, "server/certificate.pem")
    url = f"https://127.0.0.1:{port}"
    with Service() as ntfy:
        with home_server(tmp_path, "127.0.0.1", port, ntfy) as server:
            output = server.wait_for_output("Ctrl-C").output
            assert (f"running at {url}/" in output, "▀" in output) == (True, True)
            with sync_playwright() as playwright:
                page = playwright.chromium.launch(executable_path=chromium_path).new_page(
                    ignore_https_errors=True
                )
                code = six_steps(page, re.search(r"https://\S+#\S+", output)[0], tmp_path, url, ntfy)
                assert gateway(tmp_path, "--simulate", "sinus:20", "--once", "--speed", "10").returncode == 0
                page.get_by_role("link", name="Alerts", exact=True).click()
                page.get_by_role("link", name="ECG").click()
                page.locator("#viewer[aria-busy=false]").wait_for()
                assert "Strict-Transport-Security".lower() not in page.request.get(url).headers
            with pytest.raises(ApiError) as refusal:
                asyncio.run(status_with(Account(url, "a stolen token", fingerprint="0" * 20)))
            assert refusal.value.failure == Failure.CERTIFICATE
            assert wait_for(lambda: list(Path(tmp_path, "server/backups").glob("*.backup")), "a backup")
        first = certificate.read_bytes()
        with home_server(tmp_path, "127.0.0.2", port, ntfy) as server:
            server.wait_for_output("Ctrl-C")
            assert (certificate.read_bytes() != first, len(code)) == (True, 34)
            assert (
                gateway(tmp_path, "--simulate", "sinus:15,vf:15", "--once", "--speed", "10").returncode == 0
            )
            wait_for(lambda: any(b"URGENT" in request.body for request in ntfy.requests), "the alert")
