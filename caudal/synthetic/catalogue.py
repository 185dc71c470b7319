"""Every generator, by name."""

from caudal.errors import CaudalError
from caudal.synthetic.ar2 import AR2
from caudal.synthetic.generator import Generator
from caudal.synthetic.multiscale import Multiscale
from caudal.synthetic.neural import NeuralGenerator
from caudal.text import Message

GENERATORS: dict[str, type[Generator]] = {generator.name: generator for generator in (Multiscale, AR2, NeuralGenerator)}

DEFAULT_GENERATOR = Multiscale.name


def generator_named(name: str) -> type[Generator]:
    if name not in GENERATORS:
        raise CaudalError(
            Message(
                "generator.unknown",
                'there is no generator "{name}"; choose one of {names}',
                name=name,
                names=[*GENERATORS],
            )
        )
    return GENERATORS[name]
