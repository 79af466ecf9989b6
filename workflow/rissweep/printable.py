"""Users' text, made safe to show."""


def printable(text: str) -> str:
    """`text` with its control characters written as escapes, so that it cannot steer a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def value_text(value: object) -> str:
    """An axis value on one line, free of control characters."""
    return f"{value:g}" if isinstance(value, float) else printable(str(value))
