"""The notebooks in real JupyterLab, and the report, in headless Chromium."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from selenium import webdriver
from selenium.common import StaleElementReferenceException
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.wait import WebDriverWait

from nfdmlib.book.workflow import report, sliders
from nfdmlib.book.workflow.chapter import OWN_RUN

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
PANEL = "window.jupyterapp?.shell.currentWidget"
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
        # JupyterLab has a current notebook only while its window has the focus.
        chrome.execute_cdp_cmd("Emulation.setFocusEmulationEnabled", {"enabled": True})
        yield chrome


@pytest.fixture
def server(tmp_path):
    """The address of JupyterLab, in a folder "work" with the notebooks, the data and the docs."""
    work = tmp_path / "work"
    for folder in ("notebooks", "data/scenarios", "docs"):
        shutil.copytree(ROOT / folder, work / folder)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
        token = secrets.token_hex()
    own = {f"JUPYTER_{x}_DIR": str(tmp_path / x) for x in ("CONFIG", "DATA", "RUNTIME")}
    own["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", f"--port={port}"]
    command += ["--ip=127.0.0.1", f"--IdentityProvider.token={token}", "--LabApp.news_url=None"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    command += ["--LabApp.expose_app_in_browser=True", "--LabApp.extension_manager=readonly"]
    with subprocess.Popen(command, cwd=work, env=os.environ | own) as process:
        try:
            ready = WebDriverWait(None, 60, ignored_exceptions=[OSError])
            ready.until(lambda _: socket.create_connection(("127.0.0.1", port))).close()
            yield f"http://127.0.0.1:{port}/lab/tree/notebooks/{{}}.ipynb?token={token}"
        finally:
            process.terminate()


class Lab:
    """JupyterLab as a reader works it."""

    def __init__(self, browser, address, folder):
        self.browser = browser
        self.address = address
        self.folder = folder
        self.waiting = WebDriverWait(browser, 180, 0.05, [StaleElementReferenceException])

    def until(self, expression):
        return self.waiting.until(lambda x: x.execute_script(f"return {expression}"))

    def until_idle(self):
        self.until(f"{PANEL}?.sessionContext?.kernelDisplayStatus == 'idle'")

    def until_shown(self, text):
        self.waiting.until(lambda x: text in self.outputs())

    def outputs(self):
        found = "[...document.querySelectorAll('.jp-OutputArea')].map(x => x.innerText).join('')"
        return self.browser.execute_script(f"return {found}")

    def command(self, name):
        self.browser.execute_script("window.jupyterapp.commands.execute(arguments[0])", name)

    def open(self, name):
        self.browser.get(self.address.format(name))
        self.until_idle()

    def run(self, *cells):
        """Make a notebook of these cells, and start them all."""
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        cells = [nbformat.v4.new_code_cell(x) for x in cells]
        notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
        nbformat.write(notebook, self.folder / "own.ipynb")
        self.open("own")
        self.command("notebook:run-all-cells")

    def nudge(self, slider, key):
        handle = self.browser.find_elements("css selector", ".noUi-handle")[slider]
        self.browser.execute_script("arguments[0].focus()", handle)
        ActionChains(self.browser).send_keys(key).perform()


@pytest.fixture
def lab(server, browser, tmp_path):
    return Lab(browser, server, tmp_path / "work" / "notebooks")


def test_moving_a_slider_changes_the_picture(lab, browser, tmp_path):
    lab.open("explore")
    lab.command("notebook:run-all-cells")
    seen = [lab.waiting.until(lambda x: x.execute_script(PIXELS))]
    assert len(browser.find_elements("css selector", ".noUi-handle")) == 5
    for slider, key in enumerate([Keys.LEFT, Keys.LEFT, *[Keys.RIGHT] * 3]):
        lab.nudge(slider, key)
        now = lab.waiting.until(lambda x: (y := x.execute_script(PIXELS)) != seen[-1] and y)
        seen.append(now)
    browser.save_screenshot(str(tmp_path / "explorer.png"))
    assert len(set(seen)) == 6


def test_the_explorer_tells_of_the_sliders_end_a_stop_and_a_bad_setting(lab, browser):
    lab.run(
        "from nfdmlib.book.workflow.sliders import explore\n"
        "explore(3, 5, 1, 2000, 'defocusing', 0)",
        # From here on a redraw lasts until it is stopped.
        "import time\nfrom nfdmlib.book.experiments import explorer\n"
        "def endless(*_):\n    while True:\n        time.sleep(0.01)\n"
        "explorer.Comparison = endless",
        "explore(-6, 5, 1, 2000, 'focussing', 0)",
    )
    lab.until_shown(sliders.AT_THE_END)
    lab.until_shown("regime must be one of")
    error = browser.find_element(
        "css selector", "[data-mime-type='application/vnd.jupyter.stderr']"
    )
    assert len(error.text.splitlines()) == 1

    lab.nudge(0, Keys.LEFT)
    lab.until_shown("Simulating...")
    lab.command("notebook:interrupt-kernel")
    lab.until_shown(sliders.STOPPED)
    assert "Simulating..." not in lab.outputs()


def test_a_call_shows_one_neutral_bar_and_leaves_nothing(lab, browser, tmp_path):
    lab.run(
        "import os, time\nimport nfdmlib as nl\n"
        "def trial(rng, p):\n"
        "    time.sleep(0.6)\n"
        "    while p == 2 and not os.path.exists('seen'):\n"
        "        time.sleep(0.05)\n"
        "    return {'y': p}\n"
        "nl.sweep(trial, {'p': [0]}, workers=1)\n"
        "__import__('IPython').display.clear_output()\n"
        "for _ in range(2):\n"
        "    nl.sweep(trial, {'p': range(4)}, workers=1)\n"
        "print('ended')"
    )
    lab.until_shown("50%")
    assert lab.outputs().count("simulating") == 1
    assert not browser.find_elements("css selector", "[data-mime-type*='stderr']")
    browser.save_screenshot(str(tmp_path / "progress.png"))

    (lab.folder / "seen").touch()
    lab.until_shown("ended")
    assert lab.outputs().strip() == "ended"
    lab.until_idle()
    browser.execute_async_script(f"{PANEL}.context.save().then(arguments[0])")
    outputs = nbformat.read(lab.folder / "own.ipynb", 4).cells[0].outputs
    assert [x.get("text") for x in outputs if x.get("text") or x.get("data")] == ["ended\n"]


def test_a_chapter_runs_on_a_shipped_scenario_and_says_whose_results_it_shows(lab):
    lab.run(
        "import pandas as pd\n"
        "from nfdmlib.book.experiments.study import Study\n"
        "from nfdmlib.book.workflow.chapter import Chapter\n"
        "study = Study('data/scenarios/standard_fibre.toml')\n"
        "Chapter('', study.scenario).table('t', pd.DataFrame({'n': [1]}), 'n')"
    )
    lab.until_shown(OWN_RUN.strip("*"))


@pytest.mark.parametrize(
    ("words", "opened"), [("chapter 3", "03_air_curves.ipynb"), ("reference", "reference.md")]
)
def test_a_link_opens_its_file_in_jupyterlab(lab, browser, words, opened):
    lab.open("04_spectral_efficiency" if opened.endswith("ipynb") else "tutorial")
    lab.waiting.until(lambda x: x.find_elements("link text", words))[0].click()
    lab.until(f"{PANEL}?.context?.path.endsWith('{opened}')")


def test_a_link_to_the_manual_opens_at_its_section(lab, browser):
    link = nbformat.v4.new_markdown_cell("[there](../docs/performance.md#processing-a-symbol)")
    lab.run("1")
    notebook = nbformat.read(lab.folder / "own.ipynb", 4)
    notebook.cells = [link]
    nbformat.write(notebook, lab.folder / "linking.ipynb")
    lab.open("linking")
    lab.waiting.until(lambda x: x.find_elements("link text", "there"))[0].click()
    heading = "document.querySelector('[data-jupyter-id=Processing-a-symbol]')"
    lab.until(f"Math.abs({heading}?.getBoundingClientRect().top - 150) < 100")


@pytest.fixture
def page(browser, tmp_path):
    """A function that opens the report, offline, on a screen of some width."""
    for folder in ("figures", "data/results"):
        shutil.copytree(ROOT / folder, tmp_path / folder)

    def open_at(width):
        screen = {"width": width, "height": 844, "deviceScaleFactor": 1, "mobile": width < 600}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.set_network_conditions(offline=True, latency=0, throughput=0)
        browser.get(report.write(tmp_path, ROOT / "notebooks").as_uri())

    return open_at


def box(browser, element):
    """Where an element is in the window."""
    return browser.execute_script("return arguments[0].getBoundingClientRect()", element)


def test_the_report_opens_offline(browser, page):
    page(1400)
    widths = browser.execute_script(
        "return [...document.querySelectorAll('figure img')].map(x => x.naturalWidth)"
    )
    names = browser.execute_script(
        "return [...document.querySelectorAll('figure img')].map(x => x.dataset.name)"
    )
    assert set(names) - {""} == {x.stem for x in (ROOT / "figures").glob("*.png")}
    assert min(widths) > 0
    assert browser.find_element("css selector", "mfrac").size["height"] > 20
    assert not browser.execute_script("return performance.getEntriesByType('resource')")


@pytest.mark.parametrize("width", [320, 390, 800, 1400])
def test_the_report_fits_the_screen_with_its_verdicts_in_view(browser, page, width):
    page(width)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    verdicts = browser.find_elements("css selector", "#claims td:nth-child(2)")
    assert len(verdicts) > 30
    assert all(0 < box(browser, x)["right"] <= width for x in verdicts)
    answer = browser.find_element("css selector", "header table")
    assert answer.get_property("scrollWidth") <= answer.get_property("clientWidth")
    assert box(browser, answer)["y"] < 2 * 844


@pytest.mark.parametrize("width", [390, 1400])
def test_the_contents_are_at_hand_and_a_figure_opens_and_closes(browser, page, width):
    page(width)
    browser.execute_script("scrollTo(0, 50000)")
    if width < 600:
        for words in ("Contents", "Close"):
            browser.find_element("link text", words).click()
            assert browser.execute_script("return scrollY") == 50000
        browser.find_element("link text", "Contents").click()
    browser.find_element("css selector", "nav a[href='#07_streams']").click()
    assert abs(box(browser, browser.find_element("id", "07_streams"))["top"]) < 5
    assert browser.find_element("id", "contents").is_displayed() == (width > 600)

    image = browser.find_element("css selector", "img[data-name='fig09_clouds']")
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", image)
    before = box(browser, image)
    opened = browser.find_element("css selector", "dialog img")
    button = browser.find_element("css selector", "dialog button")
    escape = ActionChains(browser).send_keys(Keys.ESCAPE)
    for close in (button.click, escape.perform, browser.back):
        image.click()
        assert opened.get_attribute("alt").startswith("Fig. 9: the constellation")
        assert width - 20 < box(browser, opened)["right"] <= width
        assert box(browser, opened)["bottom"] == 844
        close()
        WebDriverWait(browser, 5).until_not(lambda x: x.execute_script("return history.state"))
        assert not opened.is_displayed()
        assert box(browser, image) == before
