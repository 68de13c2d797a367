"""Finds the oldest stored format whose workers can run a request.

It searches the JSON's text, since a batch's requests are not parsed until a worker has them. A
false match, such as a firm named "model", only makes the job wait for a newer worker.
"""

import re

from app.store.layout import FORMAT, PLAIN_FORMAT
from schemas.request import KINDS

_PLAIN_KINDS = ("affine", "random", "cournot")
# The fields, kinds and choices that the release of the plain format does not know.
NEW_WORDS = (*(kind for kind in KINDS if kind not in _PLAIN_KINDS), "what_was_read")

# Each of these follows a quotation mark.
_SIGNS = (
    *(f'{word}"' for word in NEW_WORDS),
    r"\w*\\u00[3-7]",  # A word could be spelt with escapes.
    r'reactance"\s*:\s*(?:-|0(?:\.0*)?(?![\d.]))',
)
_NEW = re.compile(f'"(?:{"|".join(_SIGNS)})'.encode())


def needed_format(text: bytes | memoryview) -> int:
    """Give the format in which to store a request, or a batch, that has this JSON."""
    return FORMAT if _NEW.search(text) else PLAIN_FORMAT
