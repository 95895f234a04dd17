"""A released import path. The code is in `files.documents`."""

from liveavatar_contracts.files.diagnostics import Diagnostic, InvalidFile, Place
from liveavatar_contracts.files.documents import Document, parse_documents, read_documents

__all__ = ["Diagnostic", "Document", "InvalidFile", "Place", "parse_documents", "read_documents"]
