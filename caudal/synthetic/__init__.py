"""Synthetic monthly inflows for one site or many: generators, scenarios from the present, and their validation."""

from caudal.synthetic.catalogue import DEFAULT_GENERATOR, GENERATORS
from caudal.synthetic.generator import Generator
from caudal.synthetic.history import History
from caudal.synthetic.scenarios import Scenarios, system_scenarios
from caudal.synthetic.series import generate
from caudal.synthetic.validation import Validation, validate_generators

__all__ = [
    "DEFAULT_GENERATOR",
    "GENERATORS",
    "Generator",
    "History",
    "Scenarios",
    "Validation",
    "generate",
    "system_scenarios",
    "validate_generators",
]
