"""Every forecast model, by name."""

from caudal.errors import CaudalError
from caudal.forecast.analogue import Analogue
from caudal.forecast.arima import Arima
from caudal.forecast.baseflow import Baseflow
from caudal.forecast.blend import Blend
from caudal.forecast.climatology import Climatology
from caudal.forecast.cokriging import Cokriging
from caudal.forecast.gamma import Gamma
from caudal.forecast.knn import Knn
from caudal.forecast.model import Model
from caudal.forecast.multimodel import Multimodel
from caudal.forecast.neural import Neural
from caudal.forecast.watershed import Watershed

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


def model_named(name: str) -> type[Model]:
    if name not in MODELS:
        raise CaudalError(f'there is no model "{name}"; choose one of {", ".join(MODELS)}')
    return MODELS[name]
