import pytest

from caudal.synthetic import validate_generators
from service.charts.validation import validation_figure
from tests.systems import records_of, system_table


def test_the_lines_are_those_of_the_site_and_every_label_is_translated():
    report = validate_generators(records_of(system_table(2, 12)), models=["ar2"], series=5)
    figure = validation_figure(report, "site1", str.upper)
    means, (record, ar2) = report.statistics["monthly_mean"], figure.axes[0].lines
    assert record.get_ydata() == pytest.approx(means.record[:, 1])
    assert ar2.get_ydata() == pytest.approx(means.synthetic["ar2"][:, 1])
    assert [tick.get_text() for tick in figure.axes[0].get_xticklabels()][:4] == ["10", "11", "12", "1"]
    texts = [text for axes in figure.axes for text in (axes.get_title(), axes.get_xlabel(), axes.get_ylabel())]
    assert len(figure.axes) == 17 and all(text == text.upper() for text in texts)
