"""The released name of `cournot.what_ifs`."""

from .cournot.what_ifs import *  # noqa: F403
