"""Every connection here is aimed at a server that the test started. Other addresses are only classified."""

from ipaddress import ip_address, ip_network

import pytest
import requests

from backend.alerts import services
from backend.alerts.channels import addresses, apprise_urls, guard
from backend.alerts.channels.base import ChannelError
from backend.alerts.models import Channel, Delivery
from tests.backend.alerts.servers import Service
from tests.backend.alerts.web_push import Browser
from tests.backend.helpers import run_due_work

INSIDE = """
    0.0.0.0 127.0.0.1 10.1.2.3 172.16.0.1 192.168.1.1 169.254.0.1 100.64.0.1 192.0.0.9 198.18.0.1 224.0.0.1
    255.255.255.255 :: ::1 fe80::1 fc00::1 fec0::1 ff0e::1 ::ffff:127.0.0.1 ::ffff:10.0.0.1 ::10.0.0.1
    64:ff9b::a00:1 64:ff9b:1::1 2002:a00:1:: 2001::1
"""


def test_addresses_are_classified_without_touching_them():
    assert [text for text in INSIDE.split() if addresses.is_public(ip_address(text))] == []
    outside = ("93.184.215.14", "2606:2800::1", "::ffff:93.184.215.14", "64:ff9b::5db8:d70e")
    assert all(addresses.is_public(ip_address(text)) for text in outside)


def test_the_administrator_can_allow_one_network(settings):
    settings.ALLOW_PRIVATE_CHANNELS, settings.CHANNEL_NETWORKS = False, [ip_network("10.5.0.0/16")]
    hosts = ("10.5.1.1", "::ffff:10.5.1.1", "10.6.1.1", "a-name")
    assert [addresses.is_allowed(host) for host in hosts] == [True, True, False, False]


def add(kind, user, host_and_port):
    if kind == "push":
        return Browser().subscribe(user, f"http://{host_and_port}/")
    return services.add_apprise_channel(user, f"{kind}://{host_and_port}/topic?mode=private&redirect=yes")


@pytest.mark.parametrize("kind", ["push", "json", "ntfy", "gotify"])
@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_no_connection_is_made_to_the_server_s_own_network(caregiver, service, settings, kind, host):
    # Added while it was allowed: to the sender this is a name that has since come to point inside.
    channel = add(kind, caregiver, f"{host}:{service.server_port}")
    settings.ALLOW_PRIVATE_CHANNELS = False
    services.send_test(caregiver)
    run_due_work()
    channel.refresh_from_db()
    assert (service.connections, Delivery.objects.get().state, channel.problem) == (0, "failed", guard.INSIDE)
    settings.CHANNEL_NETWORKS = [ip_network("127.0.0.1/32")]
    services.send_test(caregiver)
    run_due_work()
    assert service.connections == 1


@pytest.mark.parametrize("kind", ["push", "json"])
def test_a_redirect_is_not_followed(caregiver, service, kind):
    with Service() as elsewhere:
        service.answers = [(307, {"Location": f"http://{elsewhere.address}/"})]
        add(kind, caregiver, service.address)
        services.send_test(caregiver)
        run_due_work()
    assert (service.connections, elsewhere.connections) == (1, 0)
    assert "redirects" in Delivery.objects.get().reason


def test_a_library_that_does_follow_redirects_is_stopped_at_the_second_connection(service, settings):
    def forbid(response, **_):
        settings.ALLOW_PRIVATE_CHANNELS = False

    with Service() as elsewhere, guard.guarded():
        service.answers = [(302, {"Location": f"http://{elsewhere.address}/"})]
        with pytest.raises(requests.ConnectionError):
            requests.get(f"http://{service.address}/", hooks={"response": forbid})
    assert (service.connections, elsewhere.connections) == (1, 0)


def test_the_guard_leaves_the_server_s_own_connections_alone(service, settings):
    settings.ALLOW_PRIVATE_CHANNELS = False
    assert requests.get(f"http://{service.address}/", timeout=30).status_code == 200


def test_the_form_refuses_an_inside_address_at_once(caregiver, service, settings, client):
    settings.ALLOW_PRIVATE_CHANNELS = False
    client.force_login(caregiver)
    page = client.post("/notifications/apprise/", {"address": f"json://{service.address}/"})
    assert "own network" in page.text
    for endpoint, cause in [
        (f"https://{service.address}/", "own network"),
        (f"http://{service.address}/", "https"),
    ]:
        with pytest.raises(services.RefusedError, match=cause):
            Browser().subscribe(caregiver, endpoint)
    assert (Channel.objects.exclude(type="email").count(), service.connections) == (0, 0)


@pytest.mark.parametrize(
    "scheme",
    ["syslog", "rsyslog", "dbus", "gnome", "macosx", "windows", "mailto", "mqtt", "fcm", "vapid", "file"],
)
def test_schemes_that_use_local_files_sockets_or_programs_are_refused(service, scheme):
    with pytest.raises(ChannelError, match="this kind of address"):
        apprise_urls.service_for(f"{scheme}://{service.address}")


@pytest.mark.parametrize("name", ["template", "TEMPLATE", "%74emplate"])
def test_an_address_may_not_name_a_file_to_read(tmp_path, name):
    with pytest.raises(ChannelError, match="template"):
        apprise_urls.service_for(f"discord://{'1' * 24}/{'t' * 64}?{name}={tmp_path}/template.json")


def test_every_allowed_scheme_exists():
    from apprise.manager_plugins import NotificationManager

    assert set(NotificationManager().schemas()) >= apprise_urls.SCHEMES


@pytest.mark.parametrize(
    "url", ["", "json://", "json://[", "twilio://x", "json://a\0b", "json://a/" + "x" * 2000]
)
def test_a_malformed_address_is_refused_with_a_reason(caregiver, url):
    with pytest.raises(services.RefusedError):
        services.add_apprise_channel(caregiver, url)
