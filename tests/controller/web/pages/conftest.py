"""Debian's Chromium, on a host name other than localhost, which would hide what a phone refuses."""

import base64
import hashlib
import shutil
from contextlib import ExitStack

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from playwright.sync_api import expect, sync_playwright

from controller.credentials import Credentials
from tests.controller.serving import DEADLINE_S, Served
from tests.controller.sites import put_plan, write_site
from tests.controller.web.pages.browsing import HOST, MARKUP, Dashboard, Phone, launch


@pytest.fixture(scope="package")
def playwright():
    expect.set_options(timeout=DEADLINE_S * 1000)
    with sync_playwright() as playwright:
        yield playwright


@pytest.fixture(scope="package")
def keys(tmp_path_factory):
    """One set for all the sites, so that one browser can trust them all."""
    credentials = Credentials(tmp_path_factory.mktemp("keys"))
    credentials.issue(6)
    credentials.web_certificate([HOST])
    return credentials


@pytest.fixture(scope="package")
def browser(playwright, keys):
    certificate = x509.load_pem_x509_certificate(keys.web_certificate([HOST])[0].read_bytes())
    public_key = certificate.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
    trusted = base64.b64encode(hashlib.sha256(public_key).digest()).decode()
    with launch(playwright, f"--ignore-certificate-errors-spki-list={trusted}") as browser:
        yield browser


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def serve(stack, keys):
    def serve(site, *options, kit=None):
        shutil.copytree(kit.folder / "keys" if kit else keys.keyring.folder, site.folder / "keys")
        served = stack.enter_context(Served(site, "--name", HOST, *options))
        served.pis = keys.devices()
        return served

    return serve


@pytest.fixture
def yard(serve, tmp_path):
    site = write_site(tmp_path, name=f"Yard {MARKUP}")
    put_plan(site)
    return serve(site)


@pytest.fixture
def phone(stack, playwright, browser):
    def phone(served, model="Pixel 7", browser=browser, **options):
        profile = {name: value for name, value in playwright.devices[model].items() if "browser" not in name}
        options = {"permissions": ["geolocation"], "locale": "en-GB", **profile, **options}
        return stack.enter_context(Phone(browser.new_context(**options), served))

    return phone


@pytest.fixture
def dashboard(stack, browser):
    def dashboard(served):
        context = browser.new_context(viewport={"width": 1280, "height": 800}, locale="en-GB")
        return stack.enter_context(Dashboard(context, served))

    return dashboard
