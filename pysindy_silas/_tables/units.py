"""Units as loggers spell them. They are told apart, and never converted."""

import re

_WORDS = {
    "s": "secs?|seconds?", "ms": "msecs?|milliseconds?", "min": "mins?|minutes?",
    "h": "hrs?|hours?", "d": "days?", "V": "volts?", "A": "amps?|amperes?", "W": "watts?",
    "m": "meters?|metres?", "K": "kelvin", "Ω": "ohms?", "%": "percent", "°": "deg|degrees?",
    "°C": "(?:[°º]|deg(?:rees?)?_?)C|℃|celsius", "°F": "(?:[°º]|deg(?:rees?)?_?)F|fahrenheit",
}  # fmt: skip
UNIT = (
    rf"(?i:{'|'.join(_WORDS.values())}|rpm|ppm|psi)|[°%][A-Za-z]*|[CFK]"
    r"|[pnuµμmchkMG]?(?:[shVAWNmgJlLΩ]|Pa|bar|Hz|rad|Nm|mol|Wh)[²³]?(?:/[\w^/]+)?"
)


def is_unit(text: str) -> bool:
    return re.fullmatch(UNIT, text.replace(" ", "")) is not None


def unit_in_name(name: str) -> str:
    """Return the unit with which a name such as "Time (ms)" ends, if it does."""
    found = re.search(r"[\[(]([^\[(]+)[\])]$", name)
    return found[1] if found and is_unit(found[1]) else ""


def labelled_with(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit and not unit_in_name(name) else name


def require_same_unit(name: str, unit: str, wanted: str) -> None:
    """Raise ValueError if both units are known, and differ in more than their spelling."""
    if unit and wanted and _symbol(unit) != _symbol(wanted):
        raise ValueError(
            f"The column {name!r} is in {unit!r}, and the fit's first record has it in {wanted!r}. "
            f"Convert it, and say so with table.attrs['units'] = {{{name!r}: {wanted!r}}}."
        )


def _symbol(unit: str) -> str:
    unit = re.sub("^[uμ](?=.)", "µ", unit.replace(" ", ""))
    return next((a for a, words in _WORDS.items() if re.fullmatch(words, unit, re.I)), unit)
