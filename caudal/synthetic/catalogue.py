"""Every generator, by name."""

from caudal.errors import CaudalError
from caudal.synthetic.ar2 import AR2
from caudal.synthetic.generator import Generator

GENERATORS: dict[str, type[Generator]] = {generator.name: generator for generator in (AR2,)}

DEFAULT_GENERATOR = "ar2"


def generator_named(name: str) -> type[Generator]:
    if name not in GENERATORS:
        raise CaudalError(f'there is no generator "{name}"; choose one of {", ".join(GENERATORS)}')
    return GENERATORS[name]
