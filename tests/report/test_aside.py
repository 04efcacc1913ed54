"""Charts that a second process draws."""

import os

import pytest

from hpvjax.core.batching import cores
from hpvjax.plots.aside import Drawer
from hpvjax.plots.chart import Chart

pytestmark = pytest.mark.skipif(cores() == 1, reason="one core has no second process")


def chart(title):
    return Chart([lambda axis: axis.set(title=title())])


def test_a_chart_is_drawn_aside_as_it_would_be_here():
    same, where = chart(lambda: "Women"), chart(lambda: f"process {os.getpid()}")
    with Drawer() as drawer:
        drawer.begin([same, where])
        for begun in drawer._begun.values():
            begun.result()
        assert drawer.images(same) == same.images()
        assert f"process {drawer._process.pid}<" in drawer.images(where)[0]
        assert "Men" in drawer.images(chart(lambda: "Men"))[0]
    assert drawer._process.returncode is not None


def test_what_the_process_cannot_draw_is_drawn_here():
    with open(os.devnull, "wb") as unpicklable, Drawer() as drawer:
        charts = [chart(lambda: str(unpicklable.closed)), chart(lambda: "Women")]
        drawer._process.kill()
        drawer.begin(charts)
        assert [drawer.images(x) for x in charts] == [x.images() for x in charts]
