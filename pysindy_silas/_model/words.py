"""A fitted model as lines of text."""

from .._display.printing import as_text
from .._text import shown
from .state_space import StateSpace


def sensor_lines(space: StateSpace, precision: int) -> list[str]:
    """Return the outputs, the feedthrough and the dead times."""
    schema, channels, g, lines = space.schema, space.channels, space.g.equations(), []
    for k, (name, terms) in enumerate(zip(map(shown, schema.states), g.terms, strict=False)):
        side = as_text(terms, space.g.names, precision, None, g.functions, decimals=True)
        if not space.is_state[k]:
            lines.append(f"Output {name} = {side}")
        elif space.feedthrough[k].any():
            lines.append(f"The sensor of {name} reads {side}, with no delay.")
    for name, delay, error in zip(
        schema.inputs, channels.delays, channels.delay_errors, strict=True
    ):
        if delay:
            doubt = f", with a standard error of {error:.2g}" if error else ""
            lines.append(f"{shown(name)} acts after a delay of {delay:.{precision + 2}g}{doubt}.")
    return lines
