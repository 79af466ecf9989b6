"""Users' text, made safe to show."""


def printable(text: str) -> str:
    """`text` with its control characters written as escapes, so that it cannot steer a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
