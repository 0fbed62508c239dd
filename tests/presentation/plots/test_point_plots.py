import io

from qmcstudy.presentation.plots.point_plots import plot_projections
from qmcstudy.sequences.catalogue import points


def test_the_plot_counts_the_uneven_boxes_of_each_shape_and_keeps_labels_as_text():
    x = points("faure", 2, 4, randomisation="none")[:, [0, 0]]
    figure = plot_projections(x, labels=["$^$", 2])
    titles = [axes.get_title().split(", ")[1] for axes in figure.axes]
    assert titles == ["0 uneven", "4 uneven", "0 uneven"]
    figure.savefig(io.BytesIO())
