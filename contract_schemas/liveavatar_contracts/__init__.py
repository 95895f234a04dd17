"""JSON Schemas for every message, and validation against them."""

from liveavatar_contracts.registry import names, schema
from liveavatar_contracts.validation import Violation, validate

__all__ = ["Violation", "names", "schema", "validate"]
