"""Synthetic monthly inflows for one site or many: generators, scenarios from the present, and their validation."""

from caudal.synthetic.catalogue import DEFAULT_GENERATOR, GENERATORS
from caudal.synthetic.generator import Generator
from caudal.synthetic.scenarios import Scenarios, system_scenarios
from caudal.synthetic.series import generate
from caudal.synthetic.system_record import SystemRecord
from caudal.synthetic.validation import Validation, validate_generators

# Its name in version 0.1.0.
History = SystemRecord

__all__ = [
    "DEFAULT_GENERATOR",
    "GENERATORS",
    "Generator",
    "History",
    "Scenarios",
    "SystemRecord",
    "Validation",
    "generate",
    "system_scenarios",
    "validate_generators",
]
