"""Progress in Jupyter: one bar for a reader, which clears itself, and nothing for a program."""

from types import SimpleNamespace

import pytest

import nfdmlib as nl
from nfdmlib.base import compiler, front_end
from nfdmlib.montecarlo import progress


@pytest.fixture
def kernel(monkeypatch):
    """A stand-in for IPython's shell, in a cell that JupyterLab has sent."""
    shell = SimpleNamespace(published=[])
    shell.display_pub = SimpleNamespace(
        publish=lambda data, **how: shell.published.append(SimpleNamespace(data=data, **how))
    )
    shell.parent_header = {
        "header": {"msg_id": "first"},
        "metadata": {"cellId": "a"},
        "content": {"allow_stdin": True},
    }
    monkeypatch.setattr(front_end, "_shell", lambda: shell)
    monkeypatch.setattr(front_end, "status_line", front_end.StatusLine())
    monkeypatch.setattr(progress, "LINE_SECONDS", 0)
    monkeypatch.delenv("NFDM_PROGRESS_FILE", raising=False)
    return shell


def curve():
    nl.air_curve(nl.Scenario(users=1, bandwidth_ghz=4), "wdm", 0.1, trials=64, workers=1)


def test_the_calls_of_a_cell_share_one_bar_that_names_each_stage_and_is_cleared(kernel, capsys):
    curve()
    curve()
    first, *later = kernel.published
    assert not first.update
    assert all(x.update and x.transient == first.transient for x in later)
    shown = "".join(x.data.get("text/html", "") for x in kernel.published)
    assert all(f"</progress>{x}" in shown for x in ("choosing grids", "simulating", "scoring"))
    assert later[-1].data == {}
    assert capsys.readouterr() == ("", "")

    kernel.parent_header["header"]["msg_id"] = "second"
    curve()
    assert sum(not x.update for x in kernel.published) == 2


def test_an_interrupt_clears_the_bar(kernel):
    def stop(rng, p):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        nl.sweep(stop, {"p": [1]}, workers=1)
    assert [bool(x.data) for x in kernel.published] == [True, False]


def test_a_headless_notebook_gets_nothing_and_a_console_its_lines(kernel, capsys):
    kernel.parent_header |= {"metadata": {}, "content": {"allow_stdin": False}}
    curve()
    assert capsys.readouterr() == ("", "")
    kernel.parent_header["content"]["allow_stdin"] = True
    curve()
    assert "to go)" in capsys.readouterr().err
    assert not kernel.published


def test_compiling_is_announced_by_the_bar(kernel, capsys):
    listener = compiler._WhileCompiling()
    event = SimpleNamespace(data={"dispatcher": SimpleNamespace(py_func=compiler.compiled)})
    listener.on_start(event)
    listener.on_end(event)
    shown, cleared = (x.data for x in kernel.published)
    assert compiler.NOTICE in shown["text/html"]
    assert cleared == {}
    assert capsys.readouterr() == ("", "")
