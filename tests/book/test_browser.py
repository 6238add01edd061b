"""The explorer in real JupyterLab, and the report, in headless Chromium."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.common import StaleElementReferenceException
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.wait import WebDriverWait

from nfdmlib.book.workflow import report

ROOT = Path(__file__).parents[2]
FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking "
    "disable-component-update disable-sync window-size=1500,1300"
)
PIXELS = """const image = document.querySelector("img.widget-image");
if (!image || !image.complete || !image.naturalWidth) return null;
const canvas = document.createElement("canvas");
canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
return canvas.toDataURL();"""
pytestmark = pytest.mark.browser


@pytest.fixture
def browser(tmp_path):
    binary = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
    driver = shutil.which("chromedriver")
    assert binary and driver, "put chromium and chromedriver on the PATH"  # noqa: PT018
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in (*FLAGS.split(), f"user-data-dir={tmp_path / 'profile'}"):
        options.add_argument(f"--{flag}")
    if os.name == "posix" and os.geteuid() == 0:  # Chromium's sandbox refuses root
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


@pytest.fixture
def lab(tmp_path):
    work = tmp_path / "work"
    work.mkdir()
    shutil.copy(ROOT / "notebooks" / "explore.ipynb", work)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
        token = secrets.token_hex()
    own = {f"JUPYTER_{x}_DIR": str(tmp_path / x) for x in ("CONFIG", "DATA", "RUNTIME")}
    own["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", f"--port={port}"]
    command += ["--ip=127.0.0.1", f"--IdentityProvider.token={token}", "--LabApp.news_url=None"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    command += ["--LabApp.expose_app_in_browser=True", "--LabApp.extension_manager=readonly"]
    with subprocess.Popen(command, cwd=work, env=os.environ | own) as server:
        try:
            ready = WebDriverWait(None, 60, ignored_exceptions=[OSError])
            ready.until(lambda _: socket.create_connection(("127.0.0.1", port))).close()
            yield f"http://127.0.0.1:{port}/lab/tree/explore.ipynb?token={token}"
        finally:
            server.terminate()


def test_moving_a_slider_changes_the_picture(lab, browser, tmp_path):
    wait = WebDriverWait(browser, 180, 0.05, [StaleElementReferenceException])
    browser.get(lab)
    panel = "window.jupyterapp?.shell.currentWidget?.sessionContext"
    wait.until(lambda x: x.execute_script(f"return {panel}?.kernelDisplayStatus == 'idle'"))
    browser.execute_script("window.jupyterapp.commands.execute('notebook:run-all-cells')")
    seen = [wait.until(lambda x: x.execute_script(PIXELS))]
    handles = browser.find_elements("css selector", ".noUi-handle")
    assert len(handles) == 5
    for handle, key in zip(handles, [Keys.LEFT, Keys.LEFT, *[Keys.RIGHT] * 3], strict=True):
        browser.execute_script("arguments[0].focus()", handle)
        ActionChains(browser).send_keys(key).perform()
        seen.append(wait.until(lambda x: (now := x.execute_script(PIXELS)) != seen[-1] and now))
    browser.save_screenshot(str(tmp_path / "explorer.png"))
    assert len(set(seen)) == 6


def test_the_report_opens_offline(browser, tmp_path):
    for folder in ("figures", "data/results"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    browser.set_network_conditions(offline=True, latency=0, throughput=0)
    browser.get(report.write(tmp_path, ROOT / "notebooks").as_uri())
    widths = browser.execute_script("return [...document.images].map(x => x.naturalWidth)")
    names = browser.execute_script(
        "return [...document.querySelectorAll('.figure')].map(x => x.alt)"
    )
    assert set(names) == {x.stem for x in (ROOT / "figures").glob("*.png")}
    assert min(widths) > 0
    assert browser.find_element("css selector", "mfrac").size["height"] > 20
    assert not browser.execute_script("return performance.getEntriesByType('resource')")
