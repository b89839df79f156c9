"""Nothing in a picture overlaps or is cut off."""

from itertools import combinations

import pytest
from support import figures, interval, run, square

import swe_fenicsx as swe
from swe_fenicsx.output import field_pictures, pictures

NOISY = {"noise": {"s": 1.5}, "ensemble": {"samples": 8}}


def assert_clear(figure):
    """Each panel with its labels and legend has a place of its own on the page, and no legend lies on its panel."""
    figure.draw_without_rendering()
    boxes = [axes.get_tightbbox() for axes in figure.axes]
    page = figure.bbox.padded(1)
    assert all(page.contains(*box.min) and page.contains(*box.max) for box in boxes)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    for axes in figure.axes:
        if legend := axes.get_legend():
            assert legend.get_window_extent().y1 <= axes.xaxis.get_tightbbox().y0


def test_long_names_and_legends_have_room():
    name = "the mean square of the displacement, over the whole of the string"
    observables = {name: {"integral": "u^2"}, f"not {name}": {"max": "u"}}
    result = run(interval(4, observables=observables, **NOISY))
    with pictures._styled():
        for figure in figures(result).values():
            assert_clear(figure)


def test_one_path_has_no_histogram_and_its_event_no_band():
    case = interval(4, observables={"high": {"max": "u", "above": 0.01}}, output={"finals": True}, **NOISY)
    of_all, of_one = figures(run(case)), figures(swe.replay(case, 0, quiet=True))
    assert ("finals" in of_all, "finals" in of_one) == (True, False)
    assert [len(drawn["observables"].axes[0].collections) for drawn in (of_all, of_one)] == [1, 0]


@pytest.mark.parametrize("size", [[10, 1], [1, 20]])
def test_the_fields_of_a_slender_domain_have_room(size):
    result = run(square(4, **NOISY).replace(domain={"size": size}))
    with pictures._styled():
        assert_clear(field_pictures.flat_figure(result._fields_to_draw()))
