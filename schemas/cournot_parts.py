"""The released name of `cournot.parts`."""

from .cournot.parts import *  # noqa: F403
