"""Names that the files of every tool can hold."""


def printable(name: str) -> str:
    """The nearest text that comes back from an XML file as it went in."""
    if name.isprintable() and name == name.strip():
        return name
    return "".join(character if character.isprintable() else "_" for character in name).strip() or "_"
