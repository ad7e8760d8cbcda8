"""The one door to C: the extension, and the Python that wraps it."""

from dknap import _core as core

__all__ = ["core"]
