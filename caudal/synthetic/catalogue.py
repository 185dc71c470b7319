"""Every generator, by name."""

from caudal.errors import CaudalError
from caudal.synthetic.ar2 import AR2
from caudal.synthetic.generator import Generator
from caudal.synthetic.multiscale import Multiscale
from caudal.synthetic.neural import Neural

GENERATORS: dict[str, type[Generator]] = {generator.name: generator for generator in (Multiscale, AR2, Neural)}

DEFAULT_GENERATOR = Multiscale.name


def generator_named(name: str) -> type[Generator]:
    if name not in GENERATORS:
        raise CaudalError(f'there is no generator "{name}"; choose one of {", ".join(GENERATORS)}')
    return GENERATORS[name]
