"""Every forecast model, by name."""

from caudal.errors import CaudalError
from caudal.forecast.methods.analogue import Analogue
from caudal.forecast.methods.arima import Arima
from caudal.forecast.methods.baseflow import Baseflow
from caudal.forecast.methods.blend import Blend
from caudal.forecast.methods.climatology import Climatology
from caudal.forecast.methods.cokriging import Cokriging
from caudal.forecast.methods.gamma import Gamma
from caudal.forecast.methods.knn import Knn
from caudal.forecast.methods.multimodel import Multimodel
from caudal.forecast.methods.neural import Neural
from caudal.forecast.methods.watershed import Watershed
from caudal.forecast.model import Model
from caudal.text import Message

MODELS: dict[str, type[Model]] = {
    model.name: model
    for model in (
        Climatology,
        Gamma,
        Cokriging,
        Knn,
        Neural,
        Baseflow,
        Analogue,
        Arima,
        Watershed,
        Multimodel,
        Blend,
    )
}

# The first of these that can forecast a basin is the one issued for it.
ISSUED = ("blend", "climatology")


def no_such_model(name: str) -> Message:
    return Message("model.unknown", 'there is no model "{name}"; choose one of {models}', name=name, models=[*MODELS])


def model_named(name: str) -> type[Model]:
    if name not in MODELS:
        raise CaudalError(no_such_model(name))
    return MODELS[name]
