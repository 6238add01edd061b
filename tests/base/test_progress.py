"""One bar for a reader, which clears itself, and nothing for a program."""

import io
import sys
from types import SimpleNamespace

import IPython
import pytest

import nfdmlib as nl
from nfdmlib.base import compiler, progress


@pytest.fixture
def kernel(monkeypatch):
    """A stand-in for IPython's shell, in a cell that JupyterLab has sent."""
    shell = SimpleNamespace(published=[], hooks=[])
    shell.display_pub = SimpleNamespace(
        publish=lambda data, **how: shell.published.append(SimpleNamespace(data=data, **how)),
        register_hook=shell.hooks.append,
    )
    shell.parent_header = {
        "header": {"msg_id": "first"},
        "metadata": {"cellId": "a"},
        "content": {"allow_stdin": True},
    }
    monkeypatch.setattr(IPython, "get_ipython", lambda: shell)
    monkeypatch.setattr(progress, "_CELL_OUTPUT", progress._CellOutput())
    monkeypatch.setattr(progress, "LOG_SECONDS", 0)
    return shell


def curve():
    nl.air_curve(nl.Scenario(users=1, bandwidth_ghz=4), "wdm", 0.1, trials=64, workers=1)


def outputs_made(kernel):
    return sum(not x.update for x in kernel.published)


def test_the_calls_of_a_cell_share_one_bar_that_names_each_stage_and_is_cleared(kernel, capsys):
    curve()
    curve()
    assert outputs_made(kernel) == 1
    shown = "".join(x.data.get("text/plain", "") for x in kernel.published)
    assert all(f"{x}:   0%" in shown for x in ("choosing grids", "simulating", "scoring"))
    assert kernel.published[-1].data == {}
    assert capsys.readouterr() == ("", "")

    kernel.parent_header["header"]["msg_id"] = "second"
    curve()
    assert outputs_made(kernel) == 2


def test_the_bar_comes_back_after_clear_output(kernel):
    curve()
    (hook,) = kernel.hooks
    assert hook({"msg_type": "clear_output"}) == {"msg_type": "clear_output"}
    curve()
    assert outputs_made(kernel) == 2
    assert kernel.published[-1].data == {}


def test_an_interrupt_clears_the_bar(kernel):
    def stop(rng, p):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        nl.sweep(stop, {"p": [1]}, workers=1)
    assert kernel.published[0].data
    assert not kernel.published[-1].data


def test_a_headless_notebook_gets_nothing_and_a_console_its_bar(kernel, capsys):
    kernel.parent_header |= {"metadata": {}, "content": {"allow_stdin": False}}
    curve()
    assert capsys.readouterr() == ("", "")
    kernel.parent_header["content"]["allow_stdin"] = True
    curve()
    out, err = capsys.readouterr()
    assert "simulating: 100%" in err
    assert not out
    assert not kernel.published


def test_a_log_gets_nothing_of_a_short_stage(capsys):
    curve()
    assert capsys.readouterr() == ("", "")


def test_a_terminal_gets_a_bar_at_once_and_ends_with_a_blank_line(monkeypatch):
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda _: True})()
    monkeypatch.setattr(sys, "stderr", terminal)
    curve()
    *lines, last, _ = terminal.getvalue().split("\r")
    assert any(x.startswith("simulating") for x in lines)
    assert not last.strip()


def test_without_a_stderr_as_under_pythonw(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    with progress.bar("simulating", 1) as bar:
        assert bar.disable


def test_compiling_is_announced_by_the_bar(kernel, capsys):
    listener = compiler._WhileCompiling()
    event = SimpleNamespace(data={"dispatcher": SimpleNamespace(py_func=compiler.compiled)})
    listener.on_start(event)
    listener.on_end(event)
    assert kernel.published[0].data == {"text/plain": compiler.NOTICE}
    assert kernel.published[-1].data == {}
    assert capsys.readouterr() == ("", "")
