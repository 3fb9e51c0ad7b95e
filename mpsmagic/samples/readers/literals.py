"""JSON, and dicts and lists as Python prints them."""

import json
import re
from collections import Counter
from typing import Any

from mpsmagic.errors import InputError
from mpsmagic.text import quoted

_PYTHON_TO_JSON = (
    (r"np\.\w+\(([^()]*)\)", r"\1"),
    (r"\A(\s*)(?:Counts|Counter|OrderedDict)\((?s:(.*))\)\s*\Z", r"\1\2"),
    (r"['‘’“”]", '"'),
    (r"([{,]\s*)([1-9]\d*|0)(\s*:)", lambda m: f'{m[1]}"{hex(int(m[2][:4000]))}"{m[3]}'),
    # A tuple becomes text where it is a key, and a list elsewhere. Text stays as it is.
    (r'"[^"\n]*"|(\([^(){}":]*\))(\s*:)?', lambda m: m[0] if not m[1] else _tuple(m[1], is_key=bool(m[2]))),
    (r",(\s*[}\]])", r"\1"),
    (r"\b(?:True|False|None)\b", lambda m: {"True": "true", "False": "false", "None": "null"}[m[0]]),
)


def _tuple(written: str, *, is_key: bool) -> str:
    return f"{json.dumps(written)}:" if is_key else f"[{written[1:-1]}]"


def looks_like_document(text: str) -> bool:
    return re.match(r"\s*(?:\w+\()?(?:\{|\[\s*[^A-Za-z\s])", text) is not None


def parse_document(text: str) -> Any:
    """JSON, or a printed Python dict or list. Nothing is evaluated."""
    try:
        try:
            return json.loads(text, object_pairs_hook=_without_repeats)
        except json.JSONDecodeError:
            for pattern, replacement in _PYTHON_TO_JSON:
                text = re.sub(pattern, replacement, text)  # type: ignore[call-overload]
            return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"Line {error.lineno}, column {error.colno}: not valid JSON or a Python dict ({error.msg}). "
            "Is the file cut off?"
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("The document is nested too deeply, or holds an overlong number.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"The key {quoted(key)} appears twice. Add its counts together.")
    return mapping
