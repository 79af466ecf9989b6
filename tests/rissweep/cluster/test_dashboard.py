import sys
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest

from rissweep import InputError
from rissweep.cluster import connect
from rissweep.config import load_config
from tests.rissweep.toy_sweeps import finish, start, write_config

# Without bokeh, Dask serves a page too, but not one that draws.
PLOTS = "Bokeh.safely"


def page(link):
    assert urlsplit(link).hostname == "127.0.0.1"
    with build_opener(ProxyHandler({})).open(link, timeout=60) as response:
        return response.read().decode()


def listening(process):
    return {each.laddr for each in process.net_connections() if each.status == psutil.CONN_LISTEN}


@pytest.mark.slow
def test_the_command_prints_a_link_that_is_served_on_loopback_during_the_sweep(folder):
    pytest.importorskip("bokeh")
    (folder / "slow").touch()
    sweep = start(folder, "run", write_config(folder, ["toy:slow"], 1000), "--workers", 1, "--dashboard")
    try:
        assert PLOTS in page(sweep.stderr.readline().removeprefix("Dashboard: ").strip())
        assert {address.ip for address in listening(psutil.Process(sweep.pid))} == {"127.0.0.1"}
    finally:
        sweep.terminate()
    done = finish(sweep)
    assert done.returncode == 130
    assert "Traceback" not in done.stderr


@pytest.mark.slow
def test_a_queues_dashboard_is_on_loopback_wherever_its_scheduler_is(folder, monkeypatch):
    pytest.importorskip("bokeh")
    pytest.importorskip("dask_jobqueue")
    monkeypatch.chdir(folder)
    monkeypatch.setattr("shutil.which", lambda name: name)
    extra = {"scheduler_options": {"host": "127.0.0.2" if sys.platform == "linux" else "127.0.0.1"}}
    links = []
    with connect(
        spec=load_config({"cluster": {"kind": "slurm", "extra": extra}}).cluster, dashboard=links.append
    ):
        assert PLOTS in page(links[0])


def test_without_bokeh_the_dashboard_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    with pytest.raises(InputError, match="--dashboard needs bokeh"), connect(workers=1, dashboard=print):
        pass
