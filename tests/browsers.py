"""Chromium and Firefox, behind the few calls that the page's tests need."""

import base64
import io
import os
import shutil
from contextlib import contextmanager

import pytest
from pypdf import PdfReader
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select, WebDriverWait
from support import ROOT

BROWSERS = ("chromium", "firefox")


def _program(*names):
    path = f"{os.environ['PATH']}{os.pathsep}{ROOT / '.ci/downloads/geckodriver/bin'}"
    found = next(filter(None, (shutil.which(name, path=path) for name in names)), None)
    return found or pytest.skip(f"needs {names[0]}: run `.ci/prepare`")


def _chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = _program("chromium", "google-chrome")
    for flag in ("--headless", "--disable-gpu", "--disable-background-networking", "--disable-dev-shm-usage"):
        options.add_argument(flag)
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.enable_bidi = True
    return webdriver.Chrome(options, webdriver.ChromeService(_program("chromedriver")))


def _firefox():
    options = webdriver.FirefoxOptions()
    options.binary_location = _program("firefox-esr", "firefox")
    options.add_argument("-headless")
    options.set_preference("network.dns.disabled", True)
    options.enable_bidi = True
    return webdriver.Firefox(options, webdriver.FirefoxService(_program("geckodriver")))


@contextmanager
def browser(name):
    """No script of a page that it opens may fail."""
    driver = {"chromium": _chromium, "firefox": _firefox}[name]()
    errors = []
    try:
        driver.script.add_javascript_error_handler(lambda error: errors.append(error.text))
        yield Browser(driver)
    finally:
        driver.quit()
    unexpected = [text for text in errors if "script-src 'none'" not in text]
    assert not unexpected, unexpected


class Browser:
    def __init__(self, driver):
        self.driver = driver

    def open(self, path, width=1280, scripts=True):
        if not scripts:
            text = path.read_text(encoding="utf-8").replace("script-src 'unsafe-inline'", "script-src 'none'")
            path = path.with_name("without-scripts.html")
            path.write_text(text, encoding="utf-8")
        size = {"width": width, "height": 800}
        self.driver.browsing_context.set_viewport(context=self.driver.current_window_handle, viewport=size)
        self.driver.get(path.as_uri())
        if scripts and self.all("#controls"):
            self.wait_for("html.has-controls")

    def wait_for(self, selector):
        WebDriverWait(self.driver, 60).until(lambda _: self.all(selector))

    def all(self, selector):
        return self.driver.find_elements(By.CSS_SELECTOR, selector)

    def one(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def texts(self, selector):
        """Of those that are shown."""
        shown = "[...document.querySelectorAll(arguments[0])].filter((x) => x.checkVisibility())"
        return self.run(f"return {shown}.map((x) => x.innerText)", selector)

    def text(self, selector):
        return " ".join(self.texts(selector))

    def into_view(self, selector, place=0):
        found = self.all(selector)[place]
        self.run("arguments[0].scrollIntoView({block: 'center'})", found)
        return found

    def set(self, name, value, place=0):
        """Type into a control, choose from it by text or by place or, with True, click it."""
        control = self.into_view(f"[name={name}], #{name}", place)
        if value is True:
            control.click()
        elif control.tag_name == "select":
            choose = (
                Select(control).select_by_index if isinstance(value, int) else Select(control).select_by_visible_text
            )
            choose(value)
        else:
            self.run("arguments[0].focus(); arguments[0].select()", control)
            control.send_keys(value or webdriver.Keys.BACKSPACE)

    def undo(self):
        self.run("document.getElementById('controls').reset()")
        self.wait_for("body:not(.changed)")

    def printed(self):
        pages = PdfReader(io.BytesIO(base64.b64decode(self.driver.print_page()))).pages
        return " ".join(page.extract_text() for page in pages)
