"""The running gateway."""

from importlib.metadata import version

VERSION = version("humpgate")
