"""Pairing tablets and phones, in headless Chromium."""

import ssl
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from browser_support import press
from stand_support import port_of, stand

pytestmark = pytest.mark.posix
SAFARI = "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/605.1.15 Version/17.4 Safari/605.1.15"
OPTIONS = {"ignore_https_errors": True, "user_agent": SAFARI}


def as_an_untrusting_ipad(page):
    page.add_init_script("Object.defineProperty(Navigator.prototype, 'maxTouchPoints', { value: 5 })")
    page.route_web_socket("**/events", lambda socket: socket.close())


def test_devices_are_paired_told_apart_and_unpaired_and_nobody_is_locked_out(opened, library, tmp_path):
    def certificate():
        return ssl.get_server_certificate((urlsplit(link).hostname, port_of(link)))

    with stand(tmp_path, "--host", "127.0.0.1") as (coda, link), opened(link, **OPTIONS) as mac:
        coda.err.wait_for("Certificate Trust Settings")
        printed, first_certificate = coda.link(), certificate()
        press(mac, "Library")
        mac.get_by_text("Tablets and phones").click()
        expect(mac.locator("#qr code")).to_contain_text("token=")
        invitation = mac.locator("#qr code").text_content()
        with opened(invitation, before=as_an_untrusting_ipad, **OPTIONS) as ipad:
            expect(ipad.get_by_role("link", name="this stand's certificate")).to_be_in_viewport()
            expect(mac.locator("#paired span")).to_contain_text(["Mac (this device), paired", "iPad, paired"])
            expect(mac.locator("#qr code")).not_to_have_text(invitation)
        mac.get_by_role("button", name="Unpair iPad").click()
        expect(mac.locator("#paired li")).to_have_count(1)
        mac.get_by_role("button", name="Unpair Mac").click()
        press(mac, "OK")
        expect(mac.get_by_role("alert")).to_contain_text("no longer paired")
        assert coda.link() == printed
        assert mac.goto(printed).ok
        coda.interrupt()
        with stand(tmp_path, "--host", "127.0.0.1", port=port_of(link)):
            assert certificate() == first_certificate
