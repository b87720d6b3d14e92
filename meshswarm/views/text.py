"""Users' text, made safe for a terminal."""


def plain(text: str) -> str:
    """Spell out control characters, so that a name cannot move the cursor or start a new line."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)
