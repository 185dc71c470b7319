"""Every English text that the pages, the charts and the bulletin pass for translation."""

import ast
from pathlib import Path

from jinja2 import nodes

import service
from caudal.synthetic.statistics import STATISTICS
from service.charts import validation as validation_plots
from service.web.pages.rendering import TEMPLATES
from service.wording.labels import LABELS

SERVICE = Path(service.__file__).parent
TRANSLATORS = ("words", "self", "translate", "words.counted")


def english_texts():
    texts = [text for group in LABELS.values() for text in group.values()]
    for name in TEMPLATES.list_templates():
        for call in TEMPLATES.parse(TEMPLATES.loader.get_source(TEMPLATES, name)[0]).find_all(nodes.Call):
            if getattr(call.node, "name", None) == "t" or getattr(call.node, "attr", None) == "counted":
                texts += [given.value for given in call.args if isinstance(given, nodes.Const)]
    folders = [SERVICE / "charts", SERVICE / "wording", SERVICE / "web" / "pages"]
    for path in [
        *(path for folder in folders for path in sorted(folder.glob("*.py"))),
    ]:
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(call, ast.Call) and ast.unparse(call.func) in TRANSLATORS:
                texts += [given.value for given in call.args if isinstance(given, ast.Constant)]
    texts += [statistic.label for statistic in STATISTICS.values()]
    texts += [*validation_plots.AXES.values(), *filter(None, validation_plots.PANELS.values())]
    return list(dict.fromkeys(texts))
