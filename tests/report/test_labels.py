"""A label belongs to the marker nearest to it, unless a leader line says otherwise."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from straitwise.presentation.style import figure_style
from straitwise.report.labels import Labeller


def drawn(points):
    """Each label's box as it is rendered, and whether it has a leader. The unit is the point."""
    with figure_style():
        figure = Figure(figsize=(5, 5), dpi=288, layout="none")
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 360), ylim=(0, 360))
        labeller = Labeller(axes, points, [], 8.5)
        for number, point in enumerate(points):
            labeller.add(f"Port {number}", point)
        figure.draw_without_rendering()
    return {
        int(text.get_text().split()[1]): (
            text.get_bbox_patch().get_extents().transformed(axes.transData.inverted()),
            text.arrow_patch is not None,
        )
        for text in axes.texts
    }


@pytest.mark.parametrize("east", [2.0, -2.0, 0.5])
def test_ports_whose_markers_touch_are_named_on_their_own_sides(east):
    labels = drawn(np.array([[180, 180], [180 + east, 180.3]]))
    assert np.sign(labels[1][0].x0 - labels[0][0].x0) == np.sign(east)


@pytest.mark.parametrize("seed", range(6))
def test_no_label_in_a_crowd_is_nearer_to_another_marker(seed):
    points = np.random.default_rng(seed).normal(180, 22, (9, 2))
    labels = drawn(points)
    assert len(labels) >= 8
    for number, (box, has_leader) in labels.items():
        distances = np.hypot(*(points - points.clip(box.min, box.max)).T)
        assert distances.min() > 8 if has_leader else distances.argmin() == number
        assert box.padded(-1).count_overlaps([other.padded(-1) for other, _ in labels.values()]) == 1
